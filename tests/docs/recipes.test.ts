import { expect, it } from 'vitest'
import { sqlExamples } from '../support/docs.ts'
import { blockOf, openTokenStore } from '../support/token-store.ts'

const USDC = '0xa0b86991c6218b36c1d19d4a2e9eb0ce3606eb48'
const ME = '0xd8da6bf26964af9d7eed9e03e53415d37aa96045'

it('answers each recipe rightly, for a token with 6 decimals on one chain and 18 on another', async () => {
  const { addSource, tell, lines } = await openTokenStore()
  const [eth, bsc] = [await addSource('eth', { span: 10 ** 8 }), await addSource('bsc')]
  await eth.commit([
    blockOf(19_780_000, '2024-05-01T10:00Z', [{ token: USDC, from: null, to: ME, amount: 10_000_000n }]),
    blockOf(19_790_000, '2024-05-03T10:00Z', [{ token: USDC, from: ME, to: 'bob', amount: 2_500_000n }]),
  ])
  await bsc.commit([
    blockOf(1, '2024-05-01T11:00Z', [{ token: USDC, from: null, to: ME, amount: 10n ** 24n + 1n }]),
    blockOf(2, '2024-05-01T12:00Z', [{ token: '0x01', from: 'ann', to: 'bob', amount: 1n }]),
  ])
  await tell('eth', USDC, 'USDC', 6)
  await tell('bsc', USDC, 'USDC', 18)
  await tell('bsc', '0x01', 'OLD', 0)

  const big = '1000000.000000000000000001'
  const answers: string[][] = []
  for (const sql of sqlExamples('guides/recipes.md')) {
    const rows = await lines(sql)
    answers.push(/order by (?!day;)/.test(sql) ? rows : rows.sort())
  }
  expect(answers).toEqual([
    [`bsc ${ME} ${big} 1.00000000`, `eth ${ME} 7.5 0.75000000`, 'eth bob 2.5 0.25000000'],
    [`bsc USDC ${big}`, 'eth USDC 7.5'],
    [
      `2024-05-03 10:00:00+00 USDC ${ME} bob 2.5`,
      `2024-05-01 11:00:00+00 USDC null ${ME} ${big}`,
      `2024-05-01 10:00:00+00 USDC null ${ME} 10`,
    ],
    [`2024-05-01 bsc USDC ${big}`, '2024-05-01 eth USDC 10', '2024-05-03 eth USDC 7.5'],
    [`bsc ${ME} ${big}`, `eth ${ME} 10`],
    [`${ME} 10`],
    [`2024-05-01 bsc 1 ${big}`, '2024-05-01 eth 1 10', '2024-05-02 eth 1 10', '2024-05-03 eth 2 10'],
    ['2024-05-01 1000010.000000000000000001', '2024-05-03 2.5'],
    [`bsc 0x00 ${big}`, 'eth 0x00 10', 'eth 0x00 2.5'],
    ['bsc OLD 1'],
  ])
})
