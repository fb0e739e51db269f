import { describe, expect, it } from 'vitest'
import { digest, type RpcCall, RpcFailure } from '#devnet/evm'
import { ALICE, BOB, OTHER, openSource, read } from '../../test/harness.ts'
import { chainOfPayments, payment, readPayments, servePayments, TRACED } from '../../test/transaction-chain.ts'

/** Changes the answers to the methods named. */
const changing =
  (changes: Record<string, (answer: () => any, params: any[]) => unknown>) =>
  ({ method, params }: RpcCall, answer: () => unknown) =>
    changes[method] ? changes[method](answer, params) : answer()
const refuse =
  (message: string, code = -32000) =>
  (): never => {
    throw new RpcFailure(code, message)
  }
const hashOf = (value: number) => payment(value).sent.hash

describe('receipts', () => {
  const lost = payment(2, { receipt: null })

  it('asks singly for what the list leaves out', async () => {
    const intercept = changing({ eth_getBlockReceipts: (answer) => answer().slice(0, 1) })
    expect(await readPayments([[payment(1), payment(2), payment(3)]], { intercept })).toMatchObject({
      amounts: [1, 2, 3],
      skipped: [],
    })
  })

  it('counts a transaction once when a block lists it twice, or two blocks do', async () => {
    const intercept = changing({
      eth_getTransactionReceipt: () => ({ blockNumber: '0x2', blockHash: digest('block 2') }),
    })
    const { amounts, transactions, skipped } = await readPayments([[payment(1), payment(1), lost], [payment(2)]], {
      intercept,
    })
    expect(amounts).toEqual([1, 2])
    expect(transactions).toHaveLength(2)
    expect(skipped).toEqual([expect.stringMatching(`^1: .*${hashOf(2)}, which ran in block 2`)])
  })

  it.each([
    ['beside others', [[payment(1), lost]], 100],
    ['alone in its block', [[payment(1)], [], [lost]], 100],
  ])('makes a dead letter of a transaction that has none, %s', async (_, blocks, head) => {
    const { amounts, transactions, skipped } = await readPayments(blocks, { head })
    expect(amounts).toEqual([1])
    expect(transactions[1]).toMatchObject({ hash: hashOf(2), success: null, fee: null })
    expect(skipped).toEqual([expect.stringMatching(`^${blocks.length}: No endpoint has a receipt .*${hashOf(2)}`)])
  })

  it('takes the receipt from another endpoint', async () => {
    const thin = await servePayments(chainOfPayments([[payment(1), lost]]))
    const whole = await servePayments(chainOfPayments([[payment(1), payment(2)]]))
    const source = openSource([thin.url, whole.url], [], { transactions: true })
    expect((await read(source, { from: 1, to: 1 })).amounts).toEqual([1, 2])
  })

  it('waits for a node that has only just got the block', async () => {
    await expect(readPayments([[payment(1), lost]], { head: 2 })).rejects.toMatchObject({
      fault: 'behind',
      outage: true,
    })
  })

  it('names the block and a remedy where the node has no receipts of that age', async () => {
    await expect(readPayments([[lost]])).rejects.toMatchObject({
      block: 1,
      outage: false,
      message: expect.stringMatching(/receipt of 0x.* in block 1.*urls/),
    })
  })

  it('names the block for an error that it does not know', async () => {
    const intercept = changing({ eth_getBlockReceipts: refuse('odd'), eth_getTransactionReceipt: refuse('odd') })
    await expect(readPayments([[payment(1)]], { intercept })).rejects.toMatchObject({
      block: 1,
      outage: false,
      message: expect.stringMatching(/block 1.*odd.*urls/),
    })
  })

  it('does not take the receipt of an orphan for proof that it ran elsewhere', async () => {
    const intercept = changing({
      eth_getTransactionReceipt: () => ({ blockNumber: '0x2', blockHash: digest('orphan') }),
    })
    expect((await readPayments([[payment(1), lost]], { intercept })).skipped).toEqual([
      expect.stringMatching('No endpoint'),
    ])
  })
})

describe('traces', () => {
  const forwarding = (value: number, type = 'CALL') =>
    payment(value, { trace: { ...payment(value).trace, calls: [{ type, from: BOB, to: OTHER, value: '0x9' }] } })
  const failsOnSecond = changing({
    debug_traceBlockByHash: (answer) => answer().with(1, { txHash: hashOf(2), error: 'execution timeout' }),
    debug_traceTransaction: refuse('execution timeout'),
  })

  it.each([
    ['an error', refuse('execution timeout')],
    ['too large a reply', refuse('response too large')],
    ['a short list without hashes', (answer: () => any) => [{ result: answer()[1].result }]],
  ])('traces singly after %s for the block', async (_, change) => {
    const intercept = changing({ debug_traceBlockByHash: change })
    expect(await readPayments([[payment(1), forwarding(2)]], { ...TRACED, intercept })).toMatchObject({
      amounts: [1, 2, 9],
      skipped: [],
    })
  })

  it.each([
    [true, [1, 9, 2]],
    [[OTHER], [1, 9]],
    [[`0x${'cc'.repeat(20)}`], []],
  ])(
    'makes a dead letter of one that the tracer never manages, with transactions = %j',
    async (transactions, amounts) => {
      expect(
        await readPayments([[forwarding(1), forwarding(2)]], { ...TRACED, transactions, intercept: failsOnSecond }),
      ).toMatchObject({
        amounts,
        skipped: [expect.stringMatching(`^1: Calls within transaction ${hashOf(2)}.*execution timeout`)],
      })
    },
  )

  it.each([
    ['fails on all', refuse('tracer crashed'), /tracer crashed/],
    ['says nothing', () => null, /null/],
    ['ignores the tracer asked for', () => ({ structLogs: [] }), /callTracer/],
  ])('names the block and the key when the node %s', async (_, change, reply) => {
    const intercept = changing({ debug_traceBlockByHash: () => null, debug_traceTransaction: change })
    const error = await readPayments([[payment(1), payment(2)]], { ...TRACED, intercept }).catch((thrown) => thrown)
    expect(error).toMatchObject({ block: 1, outage: false, message: expect.stringMatching(reply) })
    expect(error.message).toMatch(/block 1.*traces/)
  })

  it("gives up a block's only trace when the node blames the transaction, but not when every call fails", async () => {
    const readWith = (forBlock: () => unknown) =>
      readPayments([[payment(1)]], {
        ...TRACED,
        intercept: changing({
          debug_traceBlockByHash: forBlock,
          debug_traceTransaction: refuse('no such method', -32601),
        }),
      })
    expect((await readWith(() => [{ error: 'execution timeout' }])).skipped).toHaveLength(1)
    await expect(readWith(refuse('internal error'))).rejects.toThrow(/block 1.*internal error/)
  })

  it('does not pass over value in a frame of an unknown type', async () => {
    const { amounts, skipped } = await readPayments(
      [[forwarding(1, 'AUTHCALL'), forwarding(2, 'DELEGATECALL')]],
      TRACED,
    )
    expect(amounts).toEqual([1, 2])
    expect(skipped).toEqual([expect.stringMatching('"authcall" carries value')])
  })

  it('keeps the revert reasons of others when one cannot be traced', async () => {
    const failing = (value: number) =>
      payment(value, { receipt: { status: '0x0' }, trace: { type: 'CALL', from: ALICE, error: 'out of gas' } })
    const intercept = changing({
      debug_traceTransaction: (answer, [hash]) => (hash === hashOf(1) ? refuse('execution timeout')() : answer()),
    })
    const { transactions } = await readPayments([[failing(1), failing(2)]], { intercept })
    expect(transactions.map(({ meta }) => meta?.revert_reason)).toEqual([undefined, 'out of gas'])
  })
})
