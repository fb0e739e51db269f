// Compiled against the built package by handler-types.test.ts, and never run.
import { antelopeRows, defineHandlers, nearView } from 'chainsink'
import { expectTypeOf } from 'vitest'

defineHandlers({ tables: {} }).on({ source: 'any' }, async ({ contract }, _db, chain) => {
  const method = 'ft_metadata'
  expectTypeOf(await chain.read(nearView<{ decimals: number }>({ contract, method }))).toEqualTypeOf<{
    decimals: number
  }>()
  expectTypeOf(await chain.read(nearView({ contract, method, raw: true }))).toEqualTypeOf<Uint8Array>()

  const rows = antelopeRows<{ balance: string }>({ contract, table: 'accounts', acceptPresent: true })
  expectTypeOf(await chain.read(rows)).toEqualTypeOf<{ balance: string }[]>()
  // @ts-expect-error A node has only the present rows, and the call must accept that.
  antelopeRows({ contract, table: 'accounts' })
})
