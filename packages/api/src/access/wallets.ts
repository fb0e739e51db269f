// Wallets' nonces, accounts and keys, as they are stored.

import { randomBytes } from 'node:crypto'
import { ChainsinkError } from '#core'
import type { Database, Queryable } from '#postgres'
import { type ApiKey, createKey, KEY_COLUMNS, KEY_IS_LIVE, revokeKey } from './keys.ts'

/** `[api.wallet_sign_in]`. */
export interface WalletSettings {
  /** Where users reach the API. A signed message must name its host. */
  url: string
  plan: string
  maxKeys: number
}

export const NONCE_MINUTES = 10

export async function issueNonce(db: Queryable): Promise<string> {
  const nonce = randomBytes(16).toString('hex')
  await db.rows(
    `with expired as (
       delete from _api_nonces
       where nonce in (select nonce from _api_nonces where expires_at < now() for update skip locked)
     )
     insert into _api_nonces values ($1, now() + $2 * interval '1 minute')`,
    [nonce, NONCE_MINUTES],
  )
  return nonce
}

/** True once for each nonce, whichever process asks. */
export async function useNonce(db: Queryable, nonce: string): Promise<boolean> {
  const used = await db.rows('delete from _api_nonces where nonce = $1 and now() < expires_at returning nonce', [nonce])
  return used.length > 0
}

const shutOut = (): ChainsinkError => new ChainsinkError('forbidden', "The operator has revoked this wallet's account.")

/** Finds or makes the wallet's account, and puts it and its keys on the plan. */
export function openAccount(db: Database, wallet: string, plan: string): Promise<ApiKey> {
  return db.transaction(async (tx) => {
    // No key has this hash, so only a signature leads to the account.
    const [account] = await tx.rows<ApiKey>(
      `insert into _api_keys (name, prefix, hash, admin, plan, wallet) values ($1, 'wallet', $2, false, $3, $1)
       on conflict (wallet) where account_id is null do update set plan = $3 returning ${KEY_COLUMNS}`,
      [wallet, randomBytes(32), plan],
    )
    if (!account || account.revoked_at) throw shutOut()
    await tx.rows('update _api_keys set plan = $2 where account_id = $1 and plan <> $2', [account.id, plan])
    return account
  })
}

/** Those that are not revoked. */
export function keysOf(db: Queryable, account: ApiKey): Promise<ApiKey[]> {
  const sql = `select ${KEY_COLUMNS} from _api_keys where account_id = $1 and ${KEY_IS_LIVE} order by id`
  return db.rows<ApiKey>(sql, [account.id])
}

export function createOwnKey(
  db: Database,
  account: ApiKey,
  name: string | undefined,
  maxKeys: number,
): Promise<ApiKey & { key: string }> {
  return db.transaction(async (tx) => {
    const [locked] = await tx.rows<{ wallet: string; plan: string }>(
      `select wallet, plan from _api_keys where id = $1 and ${KEY_IS_LIVE} for no key update`,
      [account.id],
    )
    if (!locked) throw shutOut()
    if ((await keysOf(tx, account)).length >= maxKeys) {
      throw new ChainsinkError('conflict', `This wallet has as many keys as it may, which is ${maxKeys}.`, {
        remedy: 'Revoke one first.',
      })
    }
    // Otherwise a stranger could fill the table by making and revoking keys.
    await tx.rows('delete from _api_keys where account_id = $1 and revoked_at is not null', [account.id])
    return createKey(tx, { ...locked, name, accountId: account.id })
  })
}

export async function revokeOwnKey(db: Queryable, account: ApiKey, id: number): Promise<ApiKey> {
  const own = await db.rows('select from _api_keys where id = $1::bigint and account_id = $2', [id, account.id])
  if (own.length === 0) throw new ChainsinkError('not_found', `This wallet has no key ${id}.`)
  return revokeKey(db, id)
}
