import { createHash, randomBytes } from 'node:crypto'
import { ChainsinkError } from '#core'
import type { Queryable } from '../database.ts'

/** As `chainsink keys list` and `GET /v1/admin/keys` give it. */
export interface ApiKey {
  id: number
  name: string | null
  prefix: string
  admin: boolean
  created_at: Date
  revoked_at: Date | null
}

export interface KeyRequest {
  name?: string
  admin?: boolean
}

const COLUMNS = 'id, name, prefix, admin, created_at, revoked_at'
const PREFIX_LENGTH = 12

function hashOf(key: string): Buffer {
  return createHash('sha256').update(key).digest()
}

/** The result is the only place where the key itself ever appears. */
export async function createKey(db: Queryable, { name, admin = false }: KeyRequest): Promise<ApiKey & { key: string }> {
  const key = `csk_${randomBytes(32).toString('hex')}`
  const [stored] = await db.rows<ApiKey>(
    `insert into _api_keys (name, prefix, hash, admin) values ($1, $2, $3, $4) returning ${COLUMNS}`,
    [name ?? null, key.slice(0, PREFIX_LENGTH), hashOf(key), admin],
  )
  return { ...(stored as ApiKey), key }
}

export function listKeys(db: Queryable): Promise<ApiKey[]> {
  return db.rows<ApiKey>(`select ${COLUMNS} from _api_keys order by id`)
}

/** Null for a key that is unknown or revoked. */
export async function findKey(db: Queryable, key: string): Promise<ApiKey | null> {
  const sql = `select ${COLUMNS} from _api_keys where hash = $1 and revoked_at is null`
  return (await db.rows<ApiKey>(sql, [hashOf(key)]))[0] ?? null
}

export async function revokeKey(db: Queryable, id: number): Promise<ApiKey> {
  const [revoked] = await db.rows<ApiKey>(
    `update _api_keys set revoked_at = coalesce(revoked_at, now()) where id = $1::bigint returning ${COLUMNS}`,
    [id],
  )
  if (revoked) return revoked
  throw new ChainsinkError('not_found', `There is no key ${id}.`, { remedy: '"chainsink keys list" shows the ids.' })
}
