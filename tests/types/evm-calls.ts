import { abiEvent, defineHandlers, evmCall } from 'chainsink'
import { expectTypeOf } from 'vitest'

const abi = [
  'event Listed(address market)',
  'event Closed(uint8 reason)',
  'function reserves(address token) view returns (uint112, uint32)',
] as const

defineHandlers({ tables: {} }).register('market', { event: abiEvent(abi, 'Listed') }, async (event, chain) => {
  const call = { address: event.contract, abi, functionName: 'reserves' } as const
  const reserves = await chain.read(evmCall({ ...call, args: [event.args.market] }))
  expectTypeOf(reserves).toEqualTypeOf<readonly [bigint, number]>()
  // @ts-expect-error: the argument is an address
  evmCall({ ...call, args: [1n] })
  return reserves[0] > 0n ? event.args.market : undefined
})
