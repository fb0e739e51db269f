import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'

const { z } = createRequire(import.meta.url)('zod')

/** An adapter for a simulated chain that is a JSON file of blocks, so that a test can hand the sink any value. */
export default {
  blockTimeMs: 12_000,
  defaults: { pollIntervalMs: 50 },
  protocols: ['http:'],
  schemas: () => ({
    contract: z.strictObject({ address: z.array(z.string()) }),
    options: z.strictObject({}),
    tuning: z.strictObject({ file: z.string() }),
  }),
  spellAddress: (text) => text,
  spellHash: (text) => text,
  create({ tuning }) {
    const blocks = () => JSON.parse(readFileSync(tuning.file, 'utf8'))
    return {
      async cursor() {
        const head = blocks().at(-1).number
        return { network: { name: 'listed' }, oldest: 0, final: head, head }
      },
      async *fetchRange({ from, to }) {
        const raw = blocks().filter(({ number }) => number >= from && number <= to)
        yield { from, to, parentHash: null, lastHash: null, items: raw.length, raw }
      },
      // The newest block's `balances` are the state, and there is none for older blocks.
      async balanceOf({ token, holder }) {
        const { number, balances } = blocks().at(-1)
        const amount = balances?.[token]?.[holder]
        return amount === undefined ? null : { amount: BigInt(amount), at: { from: number, to: number } }
      },
      decode: ({ raw }) =>
        raw.map(({ events, transfers = [], skipped = [], ...block }) => ({
          hash: null,
          parentHash: null,
          time: 1_700_000_000_123,
          ...block,
          events: events.map((event) => ({
            ...{ txHash: null, contract: 'c', kind: 'event', name: null, args: null, success: true, meta: null },
            ...event,
            index: BigInt(event.index),
          })),
          skipped: skipped.map(({ index, reason }) => ({ index: BigInt(index), reason })),
          transfers: transfers.map((transfer) => ({
            ...{ txHash: null, token: 't', tokenId: null, from: null, to: null },
            ...transfer,
            eventIndex: BigInt(transfer.eventIndex),
            amount: BigInt(transfer.amount),
          })),
        })),
    }
  },
}
