import { evmCall } from 'chainsink'
import { testHandlers } from 'chainsink/testing'
import { expect, test } from 'vitest'
import handlers, { abi } from './handlers.ts'

const pair = `0x${'11'.repeat(20)}` as const
const token0 = `0x${'22'.repeat(20)}` as const
const token1 = `0x${'33'.repeat(20)}` as const

test('a pair whose token has no decimals is kept, without a price', async () => {
  const { emit, tick, answer, revert, rows } = testHandlers(handlers)
  answer(evmCall({ address: pair, abi, functionName: 'token0' }), token0)
  answer(evmCall({ address: pair, abi, functionName: 'token1' }), token1)
  answer(evmCall({ address: token0, abi, functionName: 'decimals' }), 18)
  revert(evmCall({ address: token1, abi, functionName: 'decimals' }))

  await emit({ contract: 'factory', name: 'PairCreated', args: { token0, token1, pair, count: 1n } })
  await tick({ block_time: new Date('2030-01-01T10:00:07Z') })

  expect(await rows('pairs')).toMatchObject([{ decimals0: 18, decimals1: null }])
  expect(await rows('snapshots')).toMatchObject([{ pair, hour: new Date('2030-01-01T10:00:00Z'), price: null }])
})
