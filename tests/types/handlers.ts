// Compiled against the built package by handler-types.test.ts, and never run.
import { abiEvent, defineHandlers, effect } from 'chainsink'
import { expectTypeOf } from 'vitest'

type Hex = `0x${string}`

const app = defineHandlers({
  tables: {
    items: { key: ['id'], columns: { id: 'numeric', at: { type: 'timestamptz' }, note: 'text?' } },
    log: { columns: { n: 'integer' } },
  },
})

const signatures = [
  'event Sold(address indexed to, uint256 price, uint48 small, string indexed tag, (bool ok, int64[2][] grid) terms, bytes)',
] as const
app.on({ event: abiEvent(signatures, 'Sold') }, ({ args }) => {
  expectTypeOf(args).toEqualTypeOf<{
    to: Hex
    price: bigint
    small: number
    tag: Hex
    terms: { ok: boolean; grid: bigint[][] }
    arg5: Hex
  }>()
})
// @ts-expect-error The ABI has no such event.
abiEvent(signatures, 'Bought')

const json = [{ type: 'event', name: 'Named', inputs: [{ name: 'names', type: 'string[]' }] }] as const
app.on({ event: abiEvent(json, 'Named') }, ({ args }) => expectTypeOf(args).toEqualTypeOf<{ names: string[] }>())

app.on({ event: 'paid', args: { amount: 'numeric', memo: 'text?' } }, async ({ args }, db) => {
  expectTypeOf(args).toEqualTypeOf<{ amount: bigint; memo: string | null }>()
  expectTypeOf(await db.items.get({ id: 1n })).toEqualTypeOf<{ id: bigint; at: Date; note: string | null } | null>()
  await db.items.insert({ id: 1n, at: new Date() })
  // @ts-expect-error An amount is a bigint.
  await db.items.insert({ id: 1, at: new Date() })
  // @ts-expect-error A column that cannot be null is needed.
  await db.items.insert({ id: 1n })
  // @ts-expect-error A log has no key.
  await db.log.get({ n: 1 })
})

const price = effect('price', async (symbol: string) => ({ symbol, usd: 1 }))
app.every({ interval: '1h' }, async (block, db, chain) => {
  expectTypeOf(block.block_time).toEqualTypeOf<Date>()
  expectTypeOf(await chain.read(price('ETH'))).toEqualTypeOf<{ symbol: string; usd: number }>()
  // @ts-expect-error The effect takes a string.
  price(1)
  await db.log.insert({ n: block.block_number })
})
// @ts-expect-error A schedule has one or the other.
app.every({ blocks: 5, interval: '1h' }, () => {})
