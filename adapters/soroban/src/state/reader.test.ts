import { nativeToScVal } from '@stellar/stellar-sdk/base'
import { describe, expect, it } from 'vitest'
import type { ContractRead } from '#core'
import { accountAddress, contractAddress, scv } from '#devnet/soroban'
import { alteredEndpoint, openSource, signal, startNode } from '../test/harness.ts'
import type { SorobanValue } from './call-options.ts'
import { sorobanCall } from './contract-call.ts'

const [contract, ann] = [contractAddress('pool'), accountAddress('ann')]
const call = (method: string, more: object = {}) => sorobanCall({ contract, method, acceptPresent: true, ...more })

async function ask(urls: string[], read: ContractRead<unknown>, number = 1000) {
  const request = { block: { number, hash: null }, call: await read.encode(), acceptPresent: true }
  const [answer] = await openSource(urls, []).reader!.read([request], signal)
  return 'value' in answer! ? read.decode(answer.value) : answer
}

async function nodeWithViews() {
  const started = await startNode()
  started.node.closeLedger()
  started.node.closeLedger()
  started.node.views.set(contract, {
    echo: (args) => args[0]!.toXdr('base64'),
    ledger: (_args, ledger) => scv.u32(ledger),
    refuse: () => {
      throw new Error('Error(Contract, #13)\n\nEvent log (newest first): trustline entry is missing')
    },
  })
  return started
}

describe('the arguments of a call', () => {
  const encoded = async (value: unknown) => ((await call('f', { args: [value] }).encode()).args as string[])[0]

  it.each<[SorobanValue, string]>([
    [null, scv.void],
    [{ address: ann }, scv.address(ann)],
    [{ i128: -(2n ** 100n) }, scv.i128(-(2n ** 100n))],
    [{ u64: '18446744073709551615' }, scv.u64(2n ** 64n - 1n)],
    [{ u256: 7 }, nativeToScVal(7, { type: 'u256' }).toXdr('base64')],
    [{ u32: 7n }, scv.u32(7)],
    [{ string: 'é\\n' }, scv.string('é\\n')],
    [
      { vec: [{ bytes: 'ff00' }, { bytes: Uint8Array.of(255, 0) }] },
      scv.vec(...Array(2).fill(scv.bytes(Uint8Array.of(255, 0)))),
    ],
    [{ struct: { b: true, a: { symbol: 'x' } } }, scv.struct({ a: scv.symbol('x'), b: scv.bool(true) })],
    [{ map: [[{ u32: 1 }, false]] }, scv.map([scv.u32(1), scv.bool(false)])],
  ])('encode %o as the SDK does', async (value, xdr) => expect(await encoded(value)).toBe(xdr))

  it.each<[unknown, RegExp]>([
    [ann, /needs its type/],
    [{ u32: 1, i32: 1 }, /needs its type/],
    [{ i128: 2 ** 60 }, /give a bigint/],
    [{ u64: -1n }, /out of range/],
    [{ u32: '' }, /uint32/],
    [{ address: 'GA' }, /length/],
    [{ int: 1 }, /unknown case int/],
  ])('refuse %o', async (value, reason) => {
    await expect(encoded(value)).rejects.toThrow(new RegExp(`^Argument 1 of f\\(\\) of C.*${reason.source}`))
  })

  it('refuse an account for a contract, and a name that no function can have', async () => {
    await expect(call('f', { contract: ann }).encode()).rejects.toThrow("not a contract's")
    await expect(call('total supply').encode()).rejects.toThrow("a method's name")
  })
})

describe('a read', () => {
  it('gives a value as events have it, or as the type that was asked for', async () => {
    const { urls } = await nodeWithViews()
    const amount = { i128: 2n ** 100n }
    expect(await ask(urls, call('echo', { args: [{ struct: { amount } }] }))).toEqual({ amount: `${2n ** 100n}` })
    expect(await ask(urls, call('echo', { args: [amount], returns: 'i128' }))).toBe(2n ** 100n)
    await expect(ask(urls, call('ledger', { returns: 'i128' }))).rejects.toThrow('of type u32, not i128')
  })

  it('tells what the chain refuses from what the node cannot answer', async () => {
    const { node, urls } = await nodeWithViews()
    expect(await ask(urls, call('refuse'))).toEqual({
      reverted: 'Error(Contract, #13)',
      data: { code: 13, log: expect.stringContaining('trustline entry is missing') },
    })
    expect(await ask(urls, call('absent'))).toMatchObject({ reverted: 'Error(Storage, MissingValue)' })

    const faults = [
      { result: { error: 'preflight queue full', latestLedger: 1001 } },
      { result: { error: 'HostError: Error(Storage, InternalError)', latestLedger: 1001 } },
      { result: { error: 'could not find ledger', latestLedger: 1001 } },
      { result: { latestLedger: 1001 } },
      { result: undefined, error: { code: -32601, message: 'method not found' } },
    ]
    const attempts = faults.map(async (fault) => {
      const faulty = await alteredEndpoint(node, (reply, { method }) => {
        if (method === 'simulateTransaction') Object.assign(reply, fault)
      })
      await expect(ask([faulty], call('ledger'))).rejects.toMatchObject({ name: 'NodeError', retryable: true })
      expect(await ask([faulty, ...urls], call('ledger'))).toBe(1001)
    })
    await Promise.all(attempts)
  })

  it("is never about a ledger before the event's", async () => {
    const { node, urls } = await nodeWithViews()
    const lagging = await node.addEndpoint({ lag: 1 })
    expect(await ask([...lagging.keys.urls, ...urls], call('ledger'), 1001)).toBe(1001)
  })
})
