import { toEventSelector } from 'viem/utils'
import { describe, expect, it } from 'vitest'
import { RpcFailure, SimulatedChain, transferLog, word } from '#devnet/evm'
import {
  ALICE,
  BOB,
  chainOf,
  fill,
  OTHER,
  openSource,
  read,
  serve,
  signal,
  TOKEN,
  totalCalls,
  upTo,
} from '../../test/harness.ts'

const noReceipts = ({ method }: any, answer: () => unknown) => {
  if (method.includes('Receipt')) throw new RpcFailure(-32601, 'Method not found')
  return answer()
}

/** Blocks with these many transfers, `gap` empty ones before each. */
function bursts(counts: number[], gap: number) {
  const chain = new SimulatedChain()
  for (const count of counts) fill(Object.assign(chain, { head: chain.head + gap }), 1, count)
  return chain
}

describe.each(['first', 'last'] as const)('an endpoint that keeps only the %s logs', (keep) => {
  it.each([1, 7, 37])('gives every log under a cap of %i', async (logs) => {
    const chain = bursts([3, 1, 12, 2, 37, 5, 40, 1, 7, 9], 6)
    const node = await serve(chain, { silentCap: { logs, keep } })
    expect((await read(openSource([node.url]), { from: 1, to: chain.head })).amounts).toEqual(upTo(117))
  })

  it('gives every log at the head, where blocks are asked for by hash', async () => {
    const chain = bursts([2, 5, 9, 5, 6], 0)
    const node = await serve(chain, { silentCap: { logs: 5, keep } })
    expect((await read(openSource([node.url]), { from: 1, to: 5, final: 0 })).amounts).toEqual(upTo(27))
  })

  it('is not trusted because a reply of exactly its cap was whole', async () => {
    const chain = fill(chainOf(10, 2), 10, 3)
    const source = openSource([(await serve(chain, { silentCap: { logs: 20, keep } })).url])
    expect((await read(source, { from: 1, to: 10 })).amounts).toEqual(upTo(20))
    expect((await read(source, { from: 11, to: 20 })).amounts).toEqual(upTo(50).slice(20))
  })

  it("gives all of a factory's children and their logs", async () => {
    const chain = new SimulatedChain()
    const children = upTo(9).map((n) => `0x${String(n).repeat(40)}`)
    const topics = [toEventSelector('Made(address)')]
    for (const child of children) chain.mine([{ address: OTHER, topics, data: word(child) }])
    for (const [at, child] of children.entries()) chain.mine([transferLog(child, ALICE, BOB, BigInt(at + 1))])
    const factory = { address: OTHER, event: 'event Made(address child)', parameter: 'child', start_block: 1 }
    const node = await serve(chain, { silentCap: { logs: 4, keep } })
    const source = openSource([node.url], [{ standard: 'erc20', factory }])
    expect((await read(source, { from: 8, to: 18 })).amounts).toEqual(upTo(9))
  })
})

describe('a silent cap', () => {
  it('is looked for anew on the next endpoint', async () => {
    const chain = chainOf(60, 2)
    const [open, capped] = [await serve(chain), await serve(chain, { silentCap: { logs: 11 } })]
    const source = openSource([open.url, capped.url])
    await read(source, { from: 1, to: 60 })
    await open.close()
    expect((await read(source, { from: 1, to: 30 })).amounts).toEqual(upTo(60))
  })

  it('is noticed when it appears behind a URL that gave longer replies', async () => {
    const node = await serve(chainOf(60, 2))
    const source = openSource([node.url])
    await read(source, { from: 1, to: 60 })
    node.options.silentCap = { logs: 30 }
    expect((await read(source, { from: 1, to: 60 })).amounts).toEqual(upTo(120))
  })

  it('is not inferred from one reply that lagged', async () => {
    let lags = 1
    const node = await serve(bursts([3, 3], 0), {
      intercept: (call, answer: any) =>
        call.method === 'eth_getLogs' && lags-- > 0 ? answer().slice(0, 3) : noReceipts(call, answer),
    })
    expect((await read(openSource([node.url]), { from: 1, to: 2 })).amounts).toEqual(upTo(6))
  })

  it('is found for each of several filters', async () => {
    const chain = new SimulatedChain()
    for (const n of upTo(30)) chain.mine([transferLog(n % 5 ? TOKEN : OTHER, ALICE, BOB, BigInt(n))])
    const contracts = [{ address: OTHER }, { address: TOKEN, standard: 'erc20', where: { Transfer: { to: [BOB] } } }]
    const node = await serve(chain, { silentCap: { logs: 10 } })
    expect((await read(openSource([node.url], contracts), { from: 1, to: 30 })).amounts).toEqual(upTo(30))
  })

  it('is got around by splitting the filter, where there are no receipts', async () => {
    const chain = new SimulatedChain()
    chain.mine(upTo(12).map((n) => transferLog(n % 2 ? TOKEN : OTHER, ALICE, BOB, BigInt(n))))
    const node = await serve(chain, { silentCap: { logs: 8 }, intercept: noReceipts })
    const source = openSource([node.url], [{ address: [TOKEN, OTHER] }])
    expect((await read(source, { from: 1, to: 1 })).amounts).toEqual(upTo(12))
  })

  it.each([[[30, 2]], [[30]]])(
    'stops at a block that cannot be read whole, or asks another endpoint: %j',
    async (counts) => {
      const chain = bursts(counts, 0)
      const range = { from: 1, to: chain.head }
      const capped = await serve(chain, { silentCap: { logs: 20 }, intercept: noReceipts })
      await expect(read(openSource([capped.url]), range)).rejects.toMatchObject({
        message: expect.stringMatching(/Block 1 cannot be read whole.* at 20 logs.*urls/),
        block: 1,
        outage: false,
      })
      const open = await serve(chain, { intercept: noReceipts })
      const { amounts } = await read(openSource([capped.url, open.url]), range)
      expect(amounts).toEqual(upTo(counts.reduce((a, b) => a + b)))
    },
  )

  it('is not inferred at the head from a transaction without logs, where there are no receipts', async () => {
    const node = await serve(bursts([20, 20], 0), {
      intercept(call, answer) {
        const result: any = noReceipts(call, answer)
        return result?.transactions ? { ...result, transactions: [...result.transactions, word(1n)] } : result
      },
    })
    expect((await read(openSource([node.url]), { from: 2, to: 2, final: 0 })).amounts).toEqual(upTo(40).slice(20))
  })

  it('costs few calls where there is none, even when all replies are equally long', async () => {
    const chain = chainOf(1016, 2)
    const node = await serve(chain)
    const source = openSource([node.url], undefined, { connection: { concurrency: 1 } })
    await source.cursor(signal)
    await read(source, { from: 1, to: 1000 })
    const before = totalCalls(node)
    for (let from = 1; from < 1000; from += 100) await read(source, { from, to: from + 99 })
    // The logs, the last header and the final one.
    expect(totalCalls(node) - before).toBe(30)
  })
})
