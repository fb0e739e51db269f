import { createHmac, timingSafeEqual } from 'node:crypto'
import type { Queryable } from '#postgres'
import { type ApiKey, KEY_COLUMNS, KEY_IS_LIVE } from './keys.ts'

/** A key's id and the token's last second, then their signature. Any process can check one, and none is stored. */
const TOKEN = /^(cst_(\d{1,9})_(\d{1,12}))_([0-9a-f]{64})$/

export interface KeyToken {
  token: string
  expires_at: Date
}

interface TokenParts {
  claim: string
  id: number
  /** In seconds. */
  ends: number
  signature: string
}

function sign(claim: string, secret: string): Buffer {
  return createHmac('sha256', secret).update(claim).digest()
}

export function isToken(text: string): boolean {
  return text.startsWith('cst_')
}

/** A stand-in for a key, which lasts for `seconds` or as long as the key does. */
export async function issueToken(db: Queryable, key: ApiKey, seconds: number): Promise<KeyToken> {
  const [row] = await db.rows<{ secret: string; ends: string }>(
    `select token_secret as secret, ceil(extract(epoch from least(now() + $2 * interval '1 second', expires_at))) as ends
     from _api_keys where id = $1`,
    [key.id, seconds],
  )
  if (!row) throw new Error(`Key ${key.id} has vanished`)
  return signedToken(key.id, Number(row.ends), row.secret)
}

/** Null unless both the token and its key are still good. */
export async function findKeyByToken(db: Queryable, text: string): Promise<ApiKey | null> {
  const token = readToken(text)
  if (!token) return null
  const [row] = await db.rows<ApiKey & { secret: string }>(
    `select ${KEY_COLUMNS}, token_secret as secret from _api_keys
     where id = $1 and ${KEY_IS_LIVE} and now() < to_timestamp($2)`,
    [token.id, token.ends],
  )
  if (!row) return null
  const { secret, ...key } = row
  return isSignedWith(token, secret) ? key : null
}

export function signedToken(id: number, ends: number, secret: string): KeyToken {
  const claim = `cst_${id}_${ends}`
  return { token: `${claim}_${sign(claim, secret).toString('hex')}`, expires_at: new Date(ends * 1000) }
}

export function readToken(text: string): TokenParts | null {
  const [, claim, id, ends, signature] = TOKEN.exec(text) ?? []
  return claim && signature ? { claim, id: Number(id), ends: Number(ends), signature } : null
}

export function isSignedWith({ claim, signature }: TokenParts, secret: string): boolean {
  return timingSafeEqual(sign(claim, secret), Buffer.from(signature, 'hex'))
}
