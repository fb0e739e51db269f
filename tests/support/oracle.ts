import { isDeepStrictEqual } from 'node:util'
import { expect } from 'vitest'
import type { ExpectedTransfer, SimulatedNetwork } from '#devnet'
import type { Project } from './project.ts'
import { until } from './until.ts'

/** What the views hold for a source, read in one statement so that it is one state. */
export async function storedState(project: Pick<Project, 'query'>, source: string) {
  const [state] = await project.query(
    `select
       (select coalesce(json_agg(json_build_array(block_number, tx_hash, token, token_id, from_address, to_address, amount::text)
          order by block_number, event_index, transfer_index), '[]') from chainsink.transfers where source = $1) as transfers,
       (select coalesce(json_agg(json_build_array(block_number, tx_hash) order by block_number, event_index), '[]')
        from chainsink.events where source = $1) as events,
       (select coalesce(json_object_agg(concat_ws(' ', token, token_id, holder), json_build_array(amount::text, block_number)), '{}')
        from chainsink.balances where source = $1) as balances`,
    [source],
  )
  return state
}

/** The same, worked out from what the simulated chain says happened. */
export function expectedState(transfers: ExpectedTransfer[]) {
  const sums = new Map<string, [bigint, number]>()
  for (const { block, token, tokenId, from, to, amount } of transfers) {
    for (const [holder, change] of [
      [from, -amount],
      [to, amount],
    ] as const) {
      const key = [token, tokenId, holder].filter((part) => part !== null).join(' ')
      if (holder !== null) sums.set(key, [(sums.get(key)?.[0] ?? 0n) + change, block])
    }
  }
  return {
    transfers: transfers.map((t) => [t.block, t.txHash, t.token, t.tokenId, t.from, t.to, String(t.amount)]),
    events: transfers.map((t) => [t.block, t.txHash]),
    balances: Object.fromEntries(
      [...sums].filter(([, [sum]]) => sum !== 0n).map(([key, [sum, block]]) => [key, [String(sum), block]]),
    ),
  }
}

/** Waits until events, transfers and balances equal the chain's, or that part of it which `keep` selects. */
export async function expectIndexed(
  project: Pick<Project, 'query'>,
  source: string,
  network: SimulatedNetwork,
  keep: (transfer: ExpectedTransfer) => boolean = () => true,
) {
  const expected = expectedState(network.transfers().filter(keep))
  expect(expected.transfers).not.toHaveLength(0)
  let stored: unknown
  const agrees = async () => {
    stored = await storedState(project, source)
    return isDeepStrictEqual(stored, expected)
  }
  // On a timeout the comparison below says what differs.
  await until(agrees).catch((error) => {
    if (stored === undefined) throw error
  })
  expect(stored).toEqual(expected)
}
