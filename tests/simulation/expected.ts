import { createHash } from 'node:crypto'
import type { Chain, ExpectedTransfer } from '#devnet'
import { accountAddress } from '#devnet/soroban'
import type { Source } from './source.ts'

/** What the generator's transfers should become, as each chain's page says. No decoder has a part in it. */

export type Event = [contract: string, block: number, txHash: string, name: string, args: unknown]

/** `isSecond` tells the two tokens apart, where they are of different kinds. */
type Spelling = (transfer: ExpectedTransfer, isSecond: boolean) => [name: string, args: unknown]

const SPELLINGS: Record<Chain, Spelling> = {
  evm: ({ from, to, amount }) => ['Transfer', { from: from ?? `0x${'0'.repeat(40)}`, to, value: `${amount}` }],
  soroban: ({ from, to, amount }, isAsset) => {
    const args = { to, amount: `${amount}`, ...(isAsset && { asset: BETA_ASSET }) }
    return from === null ? ['mint', args] : ['transfer', { from, ...args }]
  },
  near: ({ from, to, amount }) =>
    from === null
      ? ['ft_mint', [{ owner_id: to, amount: `${amount}` }]]
      : ['ft_transfer', [{ old_owner_id: from, new_owner_id: to, amount: `${amount}` }]],
  concordium: ({ from, to, amount }, isProtocolLevel) => {
    const args = { amount: `${amount}`, ...(isProtocolLevel ? { decimals: 6 } : { token_id: '' }) }
    if (!isProtocolLevel) return from === null ? ['Mint', { owner: to, ...args }] : ['Transfer', { from, to, ...args }]
    return from === null ? ['TokenMint', { target: to, ...args }] : ['TokenTransfer', { from, to, memo: null, ...args }]
  },
  antelope: ({ from, to, amount, tokenId }, isSecond) => {
    const [digits, decimals] = [`${amount}`, isSecond ? 8 : 4]
    const args = { to, quantity: `${digits.slice(0, -decimals)}.${digits.slice(-decimals)} ${tokenId}`, memo: '' }
    return from === null ? ['issue', args] : ['transfer', { from, ...args }]
  },
  cosmos: ({ from, to, amount }) => {
    const action = from === null ? 'mint' : 'transfer'
    return [action, { action, ...(from !== null && { from }), to, amount: `${amount}` }]
  },
}
const BETA_ASSET = `BETA:${accountAddress('beta issuer')}`

export function eventsOf({ plan, network }: Source, transfers: ExpectedTransfer[]) {
  const spell = SPELLINGS[plan.chain]
  return transfers.map(
    (one): Event => [one.token, one.block, one.txHash, ...spell(one, one.token === network.tokens[1])],
  )
}

/** The table of handlers.mjs. */
export function trailsOf(transfers: ExpectedTransfer[]) {
  const trails: Record<string, string> = {}
  for (const { token, block, txHash } of transfers) {
    trails[token] = createHash('sha256')
      .update(`${trails[token] ?? ''} ${block} ${txHash}`)
      .digest('hex')
  }
  return trails
}

/** Antelope's `accounts` tables. */
export function tableRowsOf(transfers: ExpectedTransfer[]) {
  const rows: Record<string, string> = {}
  const move = (key: string, amount: bigint) => {
    rows[key] = String(BigInt(rows[key] ?? 0) + amount)
  }
  for (const { token, from, to, amount } of transfers) {
    if (from !== null) move(`${token} ${from}`, -amount)
    move(`${token} ${to}`, amount)
  }
  return rows
}
