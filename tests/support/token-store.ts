import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Transfer } from '#core'
import { applyRequests, applyViews, declareViews, parseViewFile } from '#views'
import { block, openStore } from '../../packages/api/src/test/store.ts'
import { ROOT } from './paths.ts'

export type Move = Pick<Transfer, 'token' | 'from' | 'to' | 'amount'> & { tokenId?: string | null }

/** A block with an event for each transfer. */
export function blockOf(number: number, time: number | string, moves: Move[], fork = '') {
  const events = moves.map(({ token, from, to, amount }) => ({
    contract: token,
    args: { from, to, value: `${amount}` },
  }))
  const made = block(number, events, { time: new Date(time).getTime(), fork })
  const transfers = moves.map((move, at) => ({ tokenId: null, ...move, eventIndex: BigInt(at), txHash: `0x0${at}` }))
  return { ...made, transfers }
}

/** The API's test store, with the core pack's views. */
export async function openTokenStore() {
  const store = await openStore()
  const { db } = store
  await db.transaction((tx) => applyRequests(tx, 1))
  const folder = join(ROOT, 'views', 'core')
  const files = readdirSync(folder).filter((file) => file.endsWith('.sql'))
  await declareViews(
    db,
    files.map((file) => parseViewFile(`pack core/${file}`, readFileSync(join(folder, file), 'utf8'))),
  )
  for (const problem of (await applyViews(db)).problems.values()) throw problem

  /** Each row as its values' text, with a space between. */
  async function lines(text: string, values?: unknown[]) {
    const types = { getTypeParser: () => String }
    const { rows } = await db.withClient((client) => client.query({ text, values, types, rowMode: 'array' }))
    return rows.map((row) => row.map(String).join(' '))
  }
  /** As if the node had been asked. */
  const tell = (source: string, token: string, symbol: string, decimals: number | null, id: string | null = null) =>
    db.rows(
      'insert into _token_info (source, token, token_id, symbol, decimals, absent_before) values ($1, $2, $3, $4, $5, 1)',
      [source, token, id, symbol, decimals],
    )
  return { ...store, lines, tell }
}
