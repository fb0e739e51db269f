import { ChainsinkError } from '#core'
import type { Queryable } from '#postgres'
import { PUBLIC_RELATIONS } from '#sink/versions'

/** A server process, as its own connection reports it. */
export interface Session {
  pid: number
  login: string
}

const MOST_NAMED = 3

const ofExtension = (catalog: string, oid: string): string =>
  `exists (select from pg_depend where classid = '${catalog}'::regclass and objid = ${oid} and deptype = 'e')`

/**
 * What a login can do beyond reading the public views. A statement can take on any role that its login is a
 * member of, so those count too. Everyone can read most of the catalog, and what extensions offer to all.
 */
const EXCESS_RIGHTS = `
  with roles as materialized (select * from pg_roles where pg_has_role($1::name, oid, 'member')),
  schemas as materialized (
    select oid, nspname, nspname in ('pg_catalog', 'information_schema') as is_catalog,
      -- "chainsink dev" has a schema of its own, and the same config.
      nspname = current_schema() || '_dev' or current_schema() = nspname || '_dev' as is_twin
    from pg_namespace n where nspname !~ '^pg_(temp|toast)'
      and (nspname = current_schema() or exists (select from roles r where has_schema_privilege(r.oid, n.oid, 'usage')))),
  relations as materialized (
    select c.oid, relname, relkind, nspname, is_twin, is_catalog or ${ofExtension('pg_class', 'c.oid')} as is_common
    from pg_class c join schemas s on s.oid = relnamespace where relkind in ('r', 'p', 'v', 'm', 'f', 'S'))
  select (name <> 'SUPERUSER')::int as weight, 'has the attribute ' || name as problem
  from roles, lateral (values ('SUPERUSER', rolsuper), ('CREATEROLE', rolcreaterole), ('CREATEDB', rolcreatedb),
    ('REPLICATION', rolreplication), ('BYPASSRLS', rolbypassrls)) attribute (name, held) where held
  union
  select 2, 'is a member of ' || rolname from roles where starts_with(rolname, 'pg_')
  union
  select 3, 'can create objects in the schema' from roles where has_schema_privilege(oid, current_schema(), 'create')
  union
  select 4, format('can change %I.%I', nspname, relname) from roles r, relations c
  where c.oid <> 'pg_settings'::regclass and case relkind when 'S' then has_sequence_privilege(r.oid, c.oid, 'usage, update')
    else has_any_column_privilege(r.oid, c.oid, 'insert, update') or has_table_privilege(r.oid, c.oid, 'delete, truncate') end
  union
  select 5, format('can read %I.%I', nspname, relname) from roles r, relations c
  where has_any_column_privilege(r.oid, c.oid, 'select') and case
    when is_common then not has_any_column_privilege('public', c.oid, 'select')
      or relname in ('pg_authid', 'pg_shadow', 'pg_statistic', 'pg_largeobject', 'pg_user_mapping')
    when is_twin then starts_with(relname, '_')
    else c.oid not in (select oid from ${PUBLIC_RELATIONS} p) end
  union
  select 6, format('can call %I.%I', nspname, proname) from roles r, pg_proc p join schemas s on s.oid = pronamespace
  where case
    when is_catalog then proacl is not null and (not has_function_privilege('public', p.oid, 'execute')
      or proname ~ '^(pg_read_|pg_ls_|pg_stat_file|lo_import|lo_export)')
    else prosecdef and nspname <> current_schema() and not is_twin
      and prorettype not in ('trigger'::regtype, 'event_trigger'::regtype) and not ${ofExtension('pg_proc', 'p.oid')} end
    and has_function_privilege(r.oid, p.oid, 'execute')
  order by 1, 2 limit ${MOST_NAMED}`

/** Throws `sql_disabled` unless a session is fit to run strangers' SQL. `db` is chainsink's own connection. */
export async function checkRights(db: Queryable, { pid, login }: Session): Promise<void> {
  const [here] = await db.rows<{ canEnd: boolean }>(
    `select pg_has_role(usesysid, 'usage') or pg_has_role('pg_signal_backend', 'usage') as "canEnd"
     from pg_stat_activity where pid = $1 and usename = $2 and datname = current_database()`,
    [pid, login],
  )
  if (!here) {
    throw refusal('api.sql.url and database.url lead to different databases.', 'Point both at the same one.')
  }
  const problems = await db.rows<{ problem: string }>(EXCESS_RIGHTS, [login])
  if (problems.length > 0) {
    throw refusal(
      `The login for SQL has more rights than it should. It ${problems.map(({ problem }) => problem).join(', and it ')}.`,
      'Revoke those, from PUBLIC too, or set api.sql.url to a login that was made for this alone.',
    )
  }
  if (!here.canEnd) {
    throw refusal(
      "chainsink's database user may not end the queries of the login for SQL.",
      'Have an administrator make the user of database.url a member of that login, with GRANT login TO user.',
    )
  }
}

function refusal(message: string, remedy: string): ChainsinkError {
  return new ChainsinkError('sql_disabled', message, { remedy })
}
