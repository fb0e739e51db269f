import { createHash, randomBytes } from 'node:crypto'
import { ChainsinkError } from '#core'
import { notify, type Queryable } from '#postgres'

/** As `chainsink keys list` and `GET /v1/admin/keys` give it. */
export interface ApiKey {
  id: number
  name: string | null
  prefix: string
  admin: boolean
  /** Whether it may run SQL, as an admin key may anyway. */
  sql: boolean
  plan: string | null
  /** The address that signed in, on a wallet's account and on the keys that it made. */
  wallet: string | null
  /** The account that made this key, and whose limits it shares. */
  account_id: number | null
  created_at: Date
  expires_at: Date | null
  revoked_at: Date | null
}

export interface KeyRequest {
  name?: string
  admin?: boolean
  sql?: boolean
  plan?: string
  expires?: Date
  wallet?: string
  accountId?: number
}

export const KEY_COLUMNS = 'id, name, prefix, admin, sql, plan, wallet, account_id, created_at, expires_at, revoked_at'
export const KEY_IS_LIVE = 'revoked_at is null and coalesce(now() < expires_at, true)'
const PREFIX_LENGTH = 12

/** The key whose rate, quota and streams this one counts against. */
export const payerOf = (key: ApiKey): number => key.account_id ?? key.id

export const isWalletAccount = (key: ApiKey): boolean => key.wallet !== null && key.account_id === null

function hashOf(key: string): Buffer {
  return createHash('sha256').update(key).digest()
}

/** The result is the only place where the key itself ever appears. */
export async function createKey(
  db: Queryable,
  { name, admin = false, sql = false, plan, expires, wallet, accountId }: KeyRequest,
): Promise<ApiKey & { key: string }> {
  const key = `csk_${randomBytes(32).toString('hex')}`
  const [stored] = await db.rows<ApiKey>(
    `insert into _api_keys (name, prefix, hash, admin, plan, expires_at, sql, wallet, account_id)
     values ($1, $2, $3, $4, $5, $6, $7, $8, $9) returning ${KEY_COLUMNS}`,
    [
      name ?? null,
      key.slice(0, PREFIX_LENGTH),
      hashOf(key),
      admin,
      plan ?? null,
      expires ?? null,
      sql,
      wallet ?? null,
      accountId ?? null,
    ],
  )
  return { ...(stored as ApiKey), key }
}

export function listKeys(db: Queryable): Promise<ApiKey[]> {
  return db.rows<ApiKey>(`select ${KEY_COLUMNS} from _api_keys order by id`)
}

/** Null for a key that is unknown, revoked or expired. */
export async function findKey(db: Queryable, key: string): Promise<ApiKey | null> {
  const sql = `select ${KEY_COLUMNS} from _api_keys where hash = $1 and ${KEY_IS_LIVE}`
  return (await db.rows<ApiKey>(sql, [hashOf(key)]))[0] ?? null
}

export async function liveKeyIds(db: Queryable, among: number[]): Promise<Set<number>> {
  const rows = await db.rows<{ id: number }>(`select id from _api_keys where id = any($1) and ${KEY_IS_LIVE}`, [among])
  return new Set(rows.map(({ id }) => id))
}

/** Every process then ends the key's open streams. Revoking a wallet's account revokes its keys too. */
export async function revokeKey(db: Queryable, id: number): Promise<ApiKey> {
  const [revoked] = await db.rows<ApiKey>(
    `update _api_keys set revoked_at = coalesce(revoked_at, now()) where id = $1::bigint returning ${KEY_COLUMNS}`,
    [id],
  )
  // A statement of its own, so that it sees a key that was being made while the first one waited.
  await db.rows('update _api_keys set revoked_at = now() where account_id = $1::bigint and revoked_at is null', [id])
  await notify(db, 'control')
  if (revoked) return revoked
  throw new ChainsinkError('not_found', `There is no key ${id}.`, { remedy: '"chainsink keys list" shows the ids.' })
}
