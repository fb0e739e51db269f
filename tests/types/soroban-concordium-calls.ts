// Compiled against the built package by handler-types.test.ts, and never run.
import { concordiumCall, defineHandlers, sorobanCall } from 'chainsink'
import { expectTypeOf } from 'vitest'

defineHandlers({ tables: {} }).on({ event: 'transfer' }, async ({ contract }, _db, chain) => {
  const call = { contract, method: 'balance', args: [{ address: 'G' }, { i128: 5n }], acceptPresent: true } as const
  expectTypeOf(await chain.read(sorobanCall({ ...call, returns: 'i128' }))).toEqualTypeOf<bigint>()
  expectTypeOf(await chain.read(sorobanCall({ ...call, returns: 'u32' }))).toEqualTypeOf<number>()
  expectTypeOf(await chain.read(sorobanCall<string[]>(call))).toEqualTypeOf<string[]>()
  // @ts-expect-error Stellar answers only for the present, and the call must accept that.
  sorobanCall({ contract, method: 'name' })
  // @ts-expect-error An argument needs its type.
  sorobanCall({ ...call, args: ['G'] })

  const view = concordiumCall<{ owner: string }>({ contract, method: 'view' })
  expectTypeOf(await chain.read(view)).toEqualTypeOf<{ owner: string }>()
})
