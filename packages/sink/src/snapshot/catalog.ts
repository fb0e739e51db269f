import type pg from 'pg'
import type { Definition, Manifest } from './file.ts'

/*
 * Writes the statements that rebuild the current schema, in a form that every supported server accepts.
 * With the schema first on the search path, PostgreSQL leaves it out of the names that it prints.
 */

const HOME = '(select oid from pg_namespace where nspname = current_schema())'

const notOfExtension = (catalog: string, oid: string): string =>
  `not exists (select from pg_depend where classid = '${catalog}'::regclass and objid = ${oid} and deptype = 'e')`

const RELATIONS = `(select * from pg_class r where relnamespace = ${HOME} and ${notOfExtension('pg_class', 'r.oid')}) c`
const COLUMNS = 'pg_attribute a where attrelid = c.oid and attnum > 0 and not attisdropped'
const KIND = `case relkind when 'v' then 'view' when 'm' then 'materialized view' else 'table' end`
const OPTIONS = `' with (' || array_to_string(reloptions, ', ') || ')'`

const COMMENTS = `(
  select string_agg(case when objsubid = 0 then format('; comment on %s %I is %L', ${KIND}, relname, description)
    else format('; comment on column %I.%I is %L', relname, attname, description) end, '' order by objsubid)
  from pg_description left join pg_attribute on attrelid = objoid and attnum = objsubid
  where classoid = 'pg_class'::regclass and objoid = c.oid)`

const SEQUENCE_OPTIONS = `format('increment %s minvalue %s maxvalue %s start %s %s cycle',
  seqincrement, seqmin, seqmax, seqstart, case when not seqcycle then 'no' end)`

const COLUMN_LIST = `(
  select string_agg(concat(quote_ident(attname), ' ', format_type(atttypid, atttypmod),
    (select ' collate ' || attcollation::regcollation from pg_type where oid = atttypid and typcollation <> attcollation),
    (select case attgenerated when '' then ' default ' || text
       else concat(' generated always as (', text, ')', case attgenerated when 's' then ' stored' end) end
     from pg_attrdef, pg_get_expr(adbin, adrelid) text where adrelid = attrelid and adnum = attnum),
    (select format(' generated %s as identity (%s)', case attidentity when 'a' then 'always' else 'by default' end, ${SEQUENCE_OPTIONS})
     from pg_depend join pg_sequence on seqrelid = objid
     where classid = 'pg_class'::regclass and refobjid = attrelid and refobjsubid = attnum and deptype = 'i'),
    case when attnotnull then ' not null' end), ', ' order by attnum)
  from ${COLUMNS})`

const STORAGE = `(
  select string_agg(format('; alter table %I alter %I set storage %s', relname, attname,
    case attstorage when 'p' then 'plain' when 'e' then 'external' when 'm' then 'main' else 'extended' end), '')
  from ${COLUMNS} and attstorage <> (select typstorage from pg_type where oid = atttypid))`

/** Each query gives a name and its statements. */
type Queries = [Definition['kind'], string][]

const BEFORE_ROWS: Queries = [
  [
    'extension',
    `select extname, concat('create extension if not exists ', quote_ident(extname),
       case when extnamespace <> ${HOME} then ' schema ' || extnamespace::regnamespace end)
     from pg_extension e
     where extnamespace = ${HOME} or exists (
       select from pg_depend member
         join pg_depend used on used.refclassid = member.classid and used.refobjid = member.objid
         join ${RELATIONS} on used.classid = 'pg_class'::regclass and used.objid = c.oid
       where member.deptype = 'e' and member.refobjid = e.oid)`,
  ],
  [
    'type',
    `select typname, case typtype
       when 'e' then format('create type %I as enum (%s)', typname,
         (select string_agg(quote_literal(enumlabel), ', ' order by enumsortorder) from pg_enum where enumtypid = t.oid))
       when 'd' then concat(format('create domain %I as %s', typname, format_type(typbasetype, typtypmod)),
         ' default ' || pg_get_expr(typdefaultbin, 0), case when typnotnull then ' not null' end,
         (select string_agg(' ' || pg_get_constraintdef(oid), '') from pg_constraint where contypid = t.oid and contype = 'c'))
       else format('create type %I as (%s)', typname, ${COLUMN_LIST}) end
     from pg_type t left join pg_class c on c.oid = typrelid
     where typnamespace = ${HOME} and (typtype in ('e', 'd') or relkind = 'c') and ${notOfExtension('pg_type', 't.oid')}
     order by t.oid`,
  ],
  [
    'sequence',
    `select relname, format('create sequence %I as %s %s', relname, seqtypid::regtype, ${SEQUENCE_OPTIONS})
     from ${RELATIONS} join pg_sequence on seqrelid = c.oid
     where not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'i')`,
  ],
  [
    'routine',
    `select proname, concat(pg_get_functiondef(oid),
       '; comment on routine ' || oid::regprocedure || ' is ' || quote_literal(obj_description(oid, 'pg_proc')))
     from pg_proc p where pronamespace = ${HOME} and prokind <> 'a' and ${notOfExtension('pg_proc', 'p.oid')} order by oid`,
  ],
  [
    'table',
    `select relname, concat('create ', case relpersistence when 'u' then 'unlogged ' end, 'table ', quote_ident(relname),
       case when relispartition
         then (select format(' partition of %s %s', inhparent::regclass, pg_get_expr(relpartbound, c.oid))
               from pg_inherits where inhrelid = c.oid)
         else concat(' (', ${COLUMN_LIST}, ')') end,
       ' partition by ' || pg_get_partkeydef(c.oid), ${OPTIONS}, ${STORAGE}, ${COMMENTS})
     from ${RELATIONS} where relkind in ('r', 'p') order by c.oid`,
  ],
]

const AFTER_ROWS: Queries = [
  [
    'sequence',
    `select relname, concat(
       format('select setval(%s, %s)', case deptype
         when 'i' then format('pg_get_serial_sequence(%L, %L)', refobjid::regclass, attname)
         else quote_literal(quote_ident(relname)) end, coalesce(pg_sequence_last_value(c.oid)::text, 'null')),
       case deptype when 'a' then format('; alter sequence %I owned by %s.%I', relname, refobjid::regclass, attname) end)
     from ${RELATIONS}
       left join pg_depend on classid = 'pg_class'::regclass and objid = c.oid and deptype in ('i', 'a')
       left join pg_attribute on attrelid = refobjid and attnum = refobjsubid
     where relkind = 'S'`,
  ],
  [
    // From version 18 on NOT NULL is a constraint too; the columns already have it.
    'constraint',
    `select relname, format('alter table %I add constraint %I %s%s', relname, conname, pg_get_constraintdef(k.oid, true),
       (select format('; alter index %I set (%s)', conname, array_to_string(i.reloptions, ', '))
        from pg_class i where i.oid = conindid and contype in ('p', 'u') and i.reloptions is not null))
     from ${RELATIONS} join pg_constraint k on conrelid = c.oid
     where contype in ('p', 'u', 'x', 'c', 'f') and conparentid = 0 and coninhcount = 0 order by contype = 'f', k.oid`,
  ],
  [
    'view',
    `select relname, concat('create ', ${KIND}, ' ', quote_ident(relname), ${OPTIONS}, ' as ', rtrim(pg_get_viewdef(c.oid), ';'),
       case relkind when 'm' then ' with no data' end, ${COMMENTS})
     from ${RELATIONS} where relkind in ('v', 'm') order by c.oid`,
  ],
  [
    // A partitioned index makes those of its partitions.
    'index',
    `select t.relname, replace(pg_get_indexdef(c.oid, 0, true), ' ON ONLY ', ' ON ')
     from ${RELATIONS} join pg_index on indexrelid = c.oid join pg_class t on t.oid = indrelid
     where not c.relispartition and indisvalid
       and not exists (select from pg_constraint where conindid = c.oid and contype in ('p', 'u', 'x'))
     order by c.oid`,
  ],
  [
    'constraint',
    `select relname, format('alter table %I replica identity %s', relname, case relreplident
       when 'f' then 'full' when 'n' then 'nothing'
       else (select 'using index ' || indexrelid::regclass from pg_index where indrelid = c.oid and indisreplident) end)
     from ${RELATIONS} where relkind in ('r', 'p') and (relreplident in ('f', 'n')
       or exists (select from pg_index where indrelid = c.oid and indisreplident)) order by c.oid`,
  ],
  [
    'trigger',
    `select relname, concat(pg_get_triggerdef(t.oid, true), case when tgenabled <> 'O' then
       format('; alter table %I %s trigger %I', relname,
         case tgenabled when 'D' then 'disable' when 'R' then 'enable replica' else 'enable always' end, tgname) end)
     from ${RELATIONS} join pg_trigger t on tgrelid = c.oid where not tgisinternal and tgparentid = 0 order by t.oid`,
  ],
  [
    'refresh',
    `select relname, format('refresh materialized view %I', relname) from ${RELATIONS} where relkind = 'm' and relispopulated
     order by c.oid`,
  ],
]

/** The tables that hold rows, with the columns to copy. A partition is excluded with its root. */
export async function listTables(client: pg.ClientBase): Promise<Manifest['tables']> {
  const excluded = `select from _snapshot_exclusions
    where to_regclass(quote_ident(table_name)) in (c.oid, pg_partition_root(c.oid))`
  const { rows } = await client.query<Manifest['tables'][number]>(
    `select relname as name, array(
       select attname::text from ${COLUMNS} and attgenerated = '' and not exists (${excluded} and column_name = attname)
       order by attnum) as columns
     from ${RELATIONS} where relkind = 'r' and not exists (${excluded} and column_name is null) order by c.oid`,
  )
  return rows.filter(({ columns }) => columns.length > 0)
}

export async function describeSchema(client: pg.ClientBase): Promise<Pick<Manifest, 'before_rows' | 'after_rows'>> {
  const run = async (queries: Queries): Promise<Definition[]> => {
    const definitions: Definition[] = []
    for (const [kind, text] of queries) {
      const { rows } = await client.query<[string, string]>({ text, rowMode: 'array' })
      for (const [name, sql] of rows) definitions.push({ kind, name, sql })
    }
    return definitions
  }
  return { before_rows: await run(BEFORE_ROWS), after_rows: await run(AFTER_ROWS) }
}
