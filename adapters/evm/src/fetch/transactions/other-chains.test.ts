import { describe, expect, it } from 'vitest'
import { hex, word } from '#devnet/evm'
import { ZERO_ADDRESS } from '../../addresses.ts'
import { ALICE, BOB, OTHER, signal, TOKEN } from '../../test/harness.ts'
import { payment, readPayments, TRACED } from '../../test/transaction-chain.ts'

const frame = (from: string, to: string, value: number, more: object = {}) => ({
  type: 'call',
  from,
  to,
  value: hex(value),
  input: '0x',
  ...more,
})
const moves = (transfers: any[]) => transfers.map(({ from, to, amount }) => [from, to, Number(amount)])
const transferInput = (amount: number) => `0xa9059cbb${word(BOB).slice(2)}${word(amount).slice(2)}`

describe('OP Stack fees', () => {
  const operator = { operatorFeeScalar: hex(1_500_001), operatorFeeConstant: hex(500), l1Fee: '0x7' }

  it.each([
    ['Isthmus', operator, 31_500n + 500n],
    [
      'Jovian',
      { ...operator, daFootprintGasScalar: '0x190', blobGasUsed: '0x9c40', blobGasPrice: '0x1' },
      3_150_002_100_000n + 500n,
    ],
    ['a deposit', { ...operator, type: '0x7e' }, 0n],
  ])('charges the operator fee of %s', async (_, receipt, operatorFee) => {
    const { transactions } = await readPayments([[payment(1, { receipt })]])
    expect(transactions[0]?.fee).toBe(42_000n + 7n + operatorFee)
    expect(BigInt((transactions[0]?.meta?.operator_fee as string) ?? 0)).toBe(operatorFee)
  })
})

describe('ZKsync Era', () => {
  const [BOOTLOADER, DEPLOYER, SIMULATOR, COIN] = ['8001', '8006', '8009', '800a'].map(
    (end) => `0x${end.padStart(40, '0')}`,
  ) as [string, string, string, string]
  /** A call with value, as the machine makes it. */
  const paid = (from: string, to: string, value: number, more: any = {}) =>
    frame(from, SIMULATOR, 0, {
      input: more.input ?? '0x',
      calls: [frame(SIMULATOR, COIN, 0), frame(from, to, value, more)],
    })
  const trace = (value: number, ...executed: object[]) =>
    frame(ZERO_ADDRESS, BOOTLOADER, value, {
      calls: [
        frame(BOOTLOADER, ALICE, 0, { calls: [paid(ALICE, BOOTLOADER, 777)] }),
        frame(BOOTLOADER, ALICE, 0, { calls: executed }),
        frame(BOOTLOADER, COIN, 0),
      ],
    })

  it.each([true, false])(
    'counts a payment once, and not its fee (traces name their transactions: %s)',
    async (named) => {
      const sent = payment(100, { trace: trace(100, paid(ALICE, BOB, 100, { calls: [paid(BOB, OTHER, 30)] })) })
      const { transfers, events, source } = await readPayments([[sent]], {
        ...TRACED,
        contracts: [{ address: BOB }],
        intercept: ({ method }, answer: () => any) =>
          method === 'debug_traceBlockByHash' && !named ? [{ result: answer()[0].result }] : answer(),
      })
      expect(moves(transfers)).toEqual([
        [ALICE, BOB, 100],
        [BOB, OTHER, 30],
      ])
      expect(events.map(({ contract, meta }) => [contract, meta?.internal])).toEqual([
        [BOB, undefined],
        [OTHER, true],
      ])
      expect((await source.trace!(sent.sent.hash, {} as any, signal))?.call).toMatchObject({
        from: ALICE,
        to: BOB,
        value: '100',
        calls: [{ from: BOB, to: OTHER, value: '30', calls: [] }],
      })
    },
  )

  it.each([
    [
      'a call that reverted with only a reason',
      {},
      [paid(ALICE, BOB, 5, { calls: [paid(BOB, OTHER, 3, { error: null, revertReason: 'no' })] })],
      [[ALICE, BOB, 5]],
    ],
    [
      'a delegated call that is called a call',
      {},
      [paid(ALICE, BOB, 5, { calls: [frame(ALICE, BOB, 5)] })],
      [[ALICE, BOB, 5]],
    ],
    [
      'a creation',
      { to: DEPLOYER },
      [paid(ALICE, DEPLOYER, 5, { calls: [frame(ALICE, OTHER, 5, { type: 'create' })] })],
      [[ALICE, OTHER, 5]],
    ],
    [
      'an account that splits the value itself',
      {},
      [paid(ALICE, OTHER, 2), paid(ALICE, TOKEN, 3)],
      [
        [ALICE, OTHER, 2],
        [ALICE, TOKEN, 3],
      ],
    ],
    ['a trace that does not show the call', {}, [], [[ALICE, BOB, 5]]],
  ])('moves the right value for %s', async (_, sent, executed, expected) => {
    const { transfers } = await readPayments([[payment(5, { sent, trace: trace(5, ...executed) })]], TRACED)
    expect(moves(transfers)).toEqual(expected)
  })
})

describe('Tempo', () => {
  const calls = [
    { to: OTHER, value: '0x0', input: transferInput(1) },
    { to: TOKEN, value: '0x0', input: null, data: transferInput(2) },
  ]
  const sent = { type: '0x76', to: undefined, value: undefined, input: undefined, calls }
  const made = [
    frame(ALICE, OTHER, 0, { input: transferInput(1) }),
    frame(ALICE, TOKEN, 0, { input: transferInput(2) }),
  ]
  const batch = payment(0, {
    sent,
    receipt: { feeToken: TOKEN, feePayer: BOB },
    trace: frame(ZERO_ADDRESS, ZERO_ADDRESS, 0, { calls: made }),
  })
  const contracts = [{ address: [TOKEN, OTHER], standard: 'erc20' }]

  it.each([false, true])('gives a batch its receiver and each call a row (traces: %s)', async (traces) => {
    const { transactions, events, skipped, source } = await readPayments([[batch]], {
      contracts,
      transactions: [TOKEN],
      options: { traces },
    })
    expect(transactions).toMatchObject([
      { to: OTHER, meta: { type: 0x76, calls: 2, fee_token: TOKEN, fee_payer: BOB } },
    ])
    expect(events.map(({ index, contract, args, meta }) => [index - 10n ** 15n, contract, args, meta])).toEqual([
      [0n, OTHER, { to: BOB, value: '1' }, { from: ALICE }],
      [1n, TOKEN, { to: BOB, value: '2' }, { from: ALICE }],
    ])
    expect(skipped).toEqual([])
    expect((await source.trace!(batch.sent.hash, {} as any, signal))?.call).toMatchObject({
      type: 'batch',
      from: ALICE,
      calls: [{ to: OTHER }, { to: TOKEN }],
    })
  })

  it('fails every call of a batch that failed', async () => {
    const { events } = await readPayments([[payment(0, { sent, receipt: { status: '0x0' } })]], { contracts })
    expect(events.map(({ success }) => success)).toEqual([false, false])
  })

  it('keeps the calls, with a dead letter, when the trace shows only the first', async () => {
    const { events, skipped } = await readPayments([[payment(0, { sent, trace: made[0] })]], { ...TRACED, contracts })
    expect(events).toHaveLength(2)
    expect(skipped).toEqual([expect.stringMatching('does not show the calls of its batch')])
  })
})
