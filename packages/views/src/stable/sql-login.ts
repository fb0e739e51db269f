import { createHmac, randomBytes } from 'node:crypto'
import { ChainsinkError, digestOf } from '#core'
import { type Database, escapeIdentifier, escapeLiteral, lockNamed, sqlState } from '#postgres'
import { grantToAnalysts, INSUFFICIENT_PRIVILEGE, MISSING_GRANTS, scramVerifier } from './analysts.ts'

/** The login that chainsink makes for SQL over HTTP. */
export interface OwnLogin {
  /** Holds the password. */
  url(): Promise<string>
  /** Creates the role, or sets its password again. */
  create(): Promise<void>
}

const TEMPORARY_FILES = '2GB'

/** Everyone may call these by default. They write to the WAL, which no rollback undoes, or end others' queries. */
const REVOKE_FROM_ALL = `
  select format('revoke execute on function %s from public', oid::regprocedure) as sql from pg_proc
  where pronamespace = 'pg_catalog'::regnamespace and has_function_privilege('public', oid, 'execute')
    and proname in ('pg_logical_emit_message', 'pg_terminate_backend')`

/**
 * Its password is stored nowhere. It derives from that of `ownerUrl`, so that all processes agree on it.
 * `ownsServer` says that no other program uses the database, so that rights can be taken from everyone.
 */
export function ownSqlLogin(db: Database, ownerUrl: string, ownsServer: boolean): OwnLogin {
  const url = new URL(ownerUrl)
  const secret = url.searchParams.get('password') || url.password || randomBytes(32)
  const identify = async (): Promise<{ database: string; name: string; password: string }> => {
    const [{ database = '' } = {}] = await db.rows<{ database: string }>('select current_database() as database')
    // Roles belong to the whole server.
    const name = `chainsink_sql_${digestOf([database, db.schema]).slice(0, 12)}`
    return { database, name, password: createHmac('sha256', secret).update(name).digest('hex') }
  }
  return {
    async url() {
      const { database, name, password } = await identify()
      const own = Object.assign(new URL(url), { username: name, password, pathname: encodeURI(database) })
      for (const key of ['user', 'password']) own.searchParams.delete(key)
      return own.href
    },
    async create() {
      const { name, password } = await identify()
      await createLogin(db, name, password, ownsServer).catch((cause: unknown) => {
        if (sqlState(cause) !== INSUFFICIENT_PRIVILEGE) throw cause
        throw new ChainsinkError('sql_disabled', "chainsink's database user may not make a login for SQL.", {
          remedy: "Have an administrator run CREATE ROLE chainsink_sql LOGIN PASSWORD '…', and set api.sql.url to it.",
        })
      })
    },
  }
}

function createLogin(db: Database, name: string, password: string, ownsServer: boolean): Promise<void> {
  const role = escapeIdentifier(name)
  return db.transaction(async (tx) => {
    await lockNamed(tx, 'sql login')
    const exists = (await tx.rows('select from pg_roles where rolname = $1', [name])).length > 0
    await tx.rows(
      `${exists ? 'alter' : 'create'} role ${role} login password ${escapeLiteral(scramVerifier(password))}`,
    )
    const steps = await tx.rows<{ sql: string }>(
      `select format('grant %I to %I', $1::text, current_user) as sql where not pg_has_role($1::name, 'usage')
       union all
       select format('grant connect on database %I to %I', current_database(), $1::text)
       where not has_database_privilege($1::name, current_database(), 'connect')
       union all
       select format('alter role %I set temp_file_limit = %L', $1::text, '${TEMPORARY_FILES}')
       where current_setting('is_superuser') = 'on'
       ${ownsServer ? `union all ${REVOKE_FROM_ALL}` : ''}`,
      [name],
    )
    for (const { sql } of steps) await tx.rows(sql)
  })
}

/** Makes a login an analyst's whose queries a switch does not wait for. False if it lacked nothing. */
export async function grantToSqlLogin(db: Database, name: string): Promise<boolean> {
  const [lacking] = await db.rows(
    `select where not exists (select from _analyst_roles where name = $1 and gives_way) or exists (${MISSING_GRANTS})`,
    [name],
  )
  if (!lacking) return false
  await db.transaction(async (tx) => {
    await lockNamed(tx, 'views')
    await tx.rows('insert into _analyst_roles values ($1, true) on conflict (name) do update set gives_way = true', [
      name,
    ])
    await grantToAnalysts(tx)
  })
  return true
}
