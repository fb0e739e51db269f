import { createHash, createHmac, pbkdf2Sync, randomBytes } from 'node:crypto'
import { ChainsinkError } from '#core'
import { type Database, escapeIdentifier, escapeLiteral, lockNamed, sqlState, type Transaction } from '#postgres'
import { mayUseVersions, PUBLIC_RELATIONS } from '#sink/versions'

export const INSUFFICIENT_PRIVILEGE = '42501'
const SCRAM_ITERATIONS = 4096

/** The grants that analysts' roles lack. */
export const MISSING_GRANTS = `
  select format('grant select on %s to %I', p.oid::regclass, r.rolname) as sql
  from _analyst_roles a join pg_roles r on r.rolname = a.name, ${PUBLIC_RELATIONS} p join pg_class c using (oid)
  where pg_has_role(c.relowner, 'usage') and not has_table_privilege(r.oid, p.oid, 'select')
  union all
  select format('grant usage on schema %I to %I', current_schema(), r.rolname)
  from _analyst_roles a join pg_roles r on r.rolname = a.name
  where not has_schema_privilege(r.oid, current_schema(), 'usage')`

/** Lets every analyst's role read every public name. The caller holds the `views` lock. */
export async function grantToAnalysts(tx: Transaction): Promise<void> {
  const grants = await tx.rows<{ sql: string }>(MISSING_GRANTS)
  if (grants.length > 0) await tx.rows(grants.map(({ sql }) => sql).join(';'))
}

/** Makes a role an analyst's, now and for later views. Gives its password if the role is new. */
export function addAnalyst(db: Database, name: string): Promise<string | null> {
  return db.transaction(async (tx) => {
    await lockNamed(tx, 'views')
    const [existing] = await tx.rows<{ privileged: boolean }>(
      `select ${mayUseVersions('oid')} as privileged
       from pg_roles where rolname = $1`,
      [name],
    )
    if (existing?.privileged) {
      throw new ChainsinkError('conflict', `Role "${name}" can already use internal tables.`, {
        remedy: 'Choose another name.',
      })
    }
    const password = existing ? null : await createRole(tx, name, db.schema)
    await tx.rows('insert into _analyst_roles values ($1) on conflict do nothing', [name])
    await grantToAnalysts(tx)
    return password
  })
}

/** Takes the grants back. The role itself stays, since it may be used elsewhere. */
export function removeAnalyst(db: Database, name: string): Promise<void> {
  return db.transaction(async (tx) => {
    await lockNamed(tx, 'views')
    const removed = await tx.rows('delete from _analyst_roles where name = $1 returning name', [name])
    if (removed.length === 0) throw new ChainsinkError('not_found', `"${name}" is not an analyst's role.`)
    const revokes = await tx.rows<{ sql: string }>(
      `select format('revoke select on %s from %I', p.oid::regclass, rolname) as sql
       from pg_roles, ${PUBLIC_RELATIONS} p where rolname = $1
       union all
       select format('revoke usage on schema %I from %I', current_schema(), rolname) from pg_roles where rolname = $1`,
      [name],
    )
    await tx.rows(revokes.map(({ sql }) => sql).join(';'))
  })
}

async function createRole(tx: Transaction, name: string, schema: string): Promise<string> {
  const password = randomBytes(24).toString('hex')
  const role = escapeIdentifier(name)
  try {
    await tx.rows(
      `create role ${role} login password ${escapeLiteral(scramVerifier(password))};
       alter role ${role} set default_transaction_read_only = on;
       alter role ${role} set search_path = ${escapeIdentifier(schema)}, public`,
    )
  } catch (cause) {
    if (sqlState(cause) !== INSUFFICIENT_PRIVILEGE) throw cause
    throw new ChainsinkError('forbidden', "chainsink's database user may not create roles.", {
      remedy: `Have an administrator run CREATE ROLE ${role} LOGIN PASSWORD '…', then run this command again.`,
    })
  }
  return password
}

/** What the server stores (RFC 5803), so that the password itself never reaches its log. */
export function scramVerifier(password: string): string {
  const salt = randomBytes(16)
  const salted = pbkdf2Sync(password, salt, SCRAM_ITERATIONS, 32, 'sha256')
  const key = (label: string): Buffer => createHmac('sha256', salted).update(label).digest()
  const stored = createHash('sha256').update(key('Client Key')).digest('base64')
  return `SCRAM-SHA-256$${SCRAM_ITERATIONS}:${salt.toString('base64')}$${stored}:${key('Server Key').toString('base64')}`
}
