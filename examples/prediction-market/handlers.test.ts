import { testHandlers } from 'chainsink/testing'
import { expect, test } from 'vitest'
import handlers from './handlers.ts'

test('a sale of shares that are not held changes nothing', async () => {
  const { emit, rows } = testHandlers(handlers)
  const contract = 'market'
  const trade = { pool_id: 7, trader: 'ann', shares: 10n, amount: 6n, fee: 1n }
  await emit({ contract, name: 'market_created', args: { market_id: 1, question: 'Rain?', closes_at: 0n } })
  await emit({ contract, name: 'pool_created', args: { pool_id: 7, market_id: 1, outcome: 'yes', liquidity: 100n } })
  await emit({ contract, name: 'shares_bought', args: trade })

  await expect(emit({ contract, name: 'shares_sold', args: { ...trade, shares: 11n } })).rejects.toThrow('sold more')

  expect(await rows('positions')).toEqual([{ pool_id: 7n, trader: 'ann', shares: 10n }])
  expect(await rows('markets')).toMatchObject([{ volume: 6n, treasury: 1n }])
  expect(await rows('trades')).toHaveLength(1)
})
