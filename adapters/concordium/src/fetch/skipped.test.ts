import { status } from '@grpc/grpc-js'
import { BinaryWriter, UnknownFieldHandler, WireType } from '@protobuf-ts/runtime'
import { describe, expect, it } from 'vitest'
import { SimulatedChain, StatusError, type Transaction } from '#devnet/concordium'
import * as tx from '../../../../packages/devnet/src/concordium/transactions.ts'
import { openSource, serve, signal, sourceOn } from '../test/harness.ts'
import { account, bytes, eventType } from '../test/values.ts'

const [alice, bob] = [account(1), account(2)]
const unknown = { oneofKind: undefined }
const MAX_U64 = 2n ** 64n - 1n

/** A protobuf message, by field number. */
function wire(...fields: [number, bigint | string | Uint8Array][]) {
  const writer = new BinaryWriter()
  for (const [number, value] of fields) {
    if (typeof value === 'bigint') writer.tag(number, WireType.Varint).uint64(value)
    else writer.tag(number, WireType.LengthDelimited).bytes(Buffer.from(value))
  }
  return writer.finish()
}

function newerEffect(field: number, content: Uint8Array) {
  const transaction = tx.accountTransaction(unknown)
  const { effects } = (transaction.details as any).accountTransaction
  UnknownFieldHandler.onRead('', effects, field, WireType.LengthDelimited, new BinaryWriter().bytes(content).finish())
  return transaction
}

const metaUpdate = (...events: Uint8Array[]) => newerEffect(21, wire(...events.map((one) => [1, one] as any)))
const holder = (who: typeof alice) => wire([1, wire([1, who.bytes])])
const amount = (value: bigint) => wire([1, value], [2, 6n])
const id = (token: string) => wire([1, token])

function chainOf(...transactions: Transaction[]) {
  const chain = new SimulatedChain()
  chain.addBlock([tx.init(1, 'c', chain.deploy(tx.wasmModule())), tx.createToken('EURR', 'Euro\0\0\0', 6)])
  chain.addBlock(transactions)
  return chain
}

describe("protocol 11's meta-update", () => {
  const lock = wire([1, MAX_U64], [2, 3n])
  const lockArgs = { account_index: String(MAX_U64), sequence_number: '3', creation_order: '0' }
  const transfer = (to: typeof bob, value: bigint, lockField: number) =>
    wire([3, wire([1, holder(alice)], [2, holder(to)], [3, amount(value)], [lockField, lock], [7, id('EURR')])])

  it('gives the movements of each token, numbered among all its events', async () => {
    const chain = chainOf(
      metaUpdate(
        wire([4, wire([1, holder(alice)], [2, amount(MAX_U64)], [3, id('EURR')])]),
        wire([6, wire([1, lock], [2, bytes('a0')])]),
        transfer(alice, 9n, 6),
        wire([4, wire([1, holder(bob)], [2, amount(1n)], [3, id('OTHER')])]),
        transfer(bob, 4n, 5),
        wire([5, wire([1, holder(bob)], [2, amount(1n)], [3, id('EURR')])]),
        wire([2, wire([1, 'pause'], [2, wire([1, bytes('a0')])], [3, id('EURR')])]),
        wire([7, wire([1, lock])]),
      ),
    )
    const { blocks } = await sourceOn(chain, { contracts: [{ address: 'eurr' }], transactions: true })
    const [block] = await blocks({ from: 2 })
    expect(block.transfers!.map((one) => [one.eventIndex, one.token, one.from, one.to, one.amount])).toEqual([
      [0n, 'EURR', null, alice.text, MAX_U64],
      [2n, 'EURR', alice.text, alice.text, 9n],
      [4n, 'EURR', alice.text, bob.text, 4n],
      [5n, 'EURR', bob.text, null, 1n],
    ])
    expect(block.events.slice(1)).toMatchObject([
      { name: 'TokenTransfer', args: { decimals: 6, memo: null, to_lock: lockArgs } },
      { name: 'TokenTransfer', args: { from_lock: lockArgs } },
      { name: 'TokenBurn' },
      { name: 'TokenModuleEvent', args: { type: 'pause', details: {} } },
    ])
    expect(block.skipped).toBeUndefined()
    expect(block.kept!.transactions).toMatchObject([{ to: 'EURR', success: true, meta: { type: 'metaUpdateEffect' } }])
  })

  it.each([
    ['damaged', newerEffect(21, bytes('0801'))],
    ['with other fields', newerEffect(21, wire([2, 'events']))],
    ['without its token', metaUpdate(wire([4, wire([1, holder(bob)], [2, amount(1n)])]))],
    ['without its amount', metaUpdate(transfer(bob, 1n, 5), wire([4, wire([1, holder(bob)], [3, id('EURR')])]))],
  ])('is a dead letter when %s', async (_how, transaction) => {
    const { blocks } = await sourceOn(chainOf(transaction), { contracts: [{ address: 'EURR' }] })
    expect(await blocks({ from: 2 })).toMatchObject([{ events: [], skipped: [{ index: 0n }] }])
  })
})

describe('what cannot be read', () => {
  it('is archived, and reported to the configs that it could concern', async () => {
    const chain = chainOf(
      { details: unknown, extraFields: bytes('9a06020801') },
      newerEffect(99, wire([1, 1n])),
      tx.update({ element: unknown }),
      tx.tokenUpdate({ tokenId: { value: 'EURR' }, event: unknown }),
      metaUpdate(wire([6, '']), wire([40, ''])),
      tx.accountTransaction({ oneofKind: 'none', none: { rejectReason: { reason: unknown } } }),
    )
    const { url } = await serve(chain)
    const [archived] = await openSource([url]).batches({ from: 2 })
    expect(archived.items).toBe(5)
    const skippedFor = async (...contracts: object[]) => {
      const { source, blocks } = openSource([url], { contracts, transactions: true })
      const [{ skipped = [] }] = await blocks({ from: 2 })
      expect(source.decode(archived)[0].skipped ?? []).toEqual(skipped)
      for (const { index, reason } of skipped) {
        expect(reason).toContain(chain.blocks[2].transactionHashes[Number(index / 10n ** 9n)])
      }
      return skipped.map(({ index }) => index)
    }
    const anything = [0n, 1_000_000_000n, 2_000_000_000n]
    expect(await skippedFor({ address: 1 })).toEqual(anything)
    expect(await skippedFor({ address: '*', standard: 'cis2' })).toEqual(anything)
    expect(await skippedFor({ address: 'OTHER' })).toEqual([...anything, 4_000_000_001n])
    for (const entry of [{ address: 'eurr' }, { address: '*', standard: 'plt' }]) {
      expect(await skippedFor(entry)).toEqual([...anything, 3_000_000_000n, 4_000_000_001n])
    }
    expect(await skippedFor()).toEqual([])
  })

  it('includes a new field of a token update', async () => {
    const { blocks } = await sourceOn(chainOf(newerEffect(20, wire([2, 'events']))))
    expect(await blocks({ from: 2 })).toMatchObject([{ skipped: [{ index: 0n }] }])
  })

  it('includes a log whose schema is damaged, even when a filter by name drops it', async () => {
    const chain = new SimulatedChain()
    const module = chain.deploy(tx.wasmModule({ 'concordium-schema': bytes('ffff03ffffffff') }))
    chain.addBlock([tx.init(1, 'c', module, bytes('0001'))])
    const [block] = await (await sourceOn(chain, { contracts: [{ address: 1, events: 'Sold' }] })).blocks()
    expect(block).toMatchObject({ events: [], skipped: [{ reason: expect.stringMatching(/<1,0>.*schema.*Set abi/) }] })
    const withFile = { contracts: [{ address: 1, abi: 'a' }], files: { a: eventType('Sold') } }
    const [decoded] = await (await sourceOn(chain, withFile)).blocks()
    expect([decoded.events[0].name, decoded.skipped]).toEqual(['Sold', undefined])
  })

  it('includes a second alias of an account that the node will not look up', async () => {
    const alias = Buffer.concat([bob.bytes.subarray(0, 29), bytes('000001')])
    const mints = [bob.bytes, alice.bytes, alias].map((to) => tx.tokenEvent('EURR', { to, amount: 1n }))
    const node = await serve(chainOf(tx.tokenUpdate(...mints)), {
      intercept: ({ method }, messages) => {
        if (method === 'GetAccountInfo') throw new StatusError(status.UNIMPLEMENTED, 'not enabled')
        return messages
      },
    })
    const [block] = await openSource([node.url], { connection: { concurrency: 1 } }).blocks({ from: 2 })
    expect(block.skipped).toEqual([{ index: 2n, reason: expect.stringContaining('GetAccountInfo') }])
  })
})

describe('a failure', () => {
  const failWith = (code: status) => () => {
    throw new StatusError(code, 'no')
  }
  const failure = async (method: string, alter: (messages: Uint8Array[]) => Uint8Array[]) => {
    const chain = chainOf(tx.update(tx.updated(1, [bytes('00')])), tx.rejected(1))
    const node = await serve(chain, { intercept: (asked, sent) => (asked.method === method ? alter(sent) : sent) })
    return openSource([node.url])
      .blocks({ from: 2 })
      .catch((error) => error)
  }

  it('names the block and urls when the node has answered, and is an outage when it could not', async () => {
    const [down, ...answered] = await Promise.all([
      failure('GetBlockTransactionEvents', failWith(status.UNAVAILABLE)),
      failure('GetBlockTransactionEvents', (sent) => sent.slice(0, 1)),
      failure('GetBlockTransactionEvents', (sent) => [...sent, ...sent]),
      failure('GetBlockTransactionEvents', () => [bytes('ff')]),
      failure('GetBlockTransactionEvents', failWith(status.INTERNAL)),
      failure('GetBlockTransactionEvents', failWith(status.UNIMPLEMENTED)),
      failure('GetBlockInfo', failWith(status.NOT_FOUND)),
      failure('GetInstanceInfo', failWith(status.NOT_FOUND)),
      failure('GetModuleSource', failWith(status.NOT_FOUND)),
    ])
    expect(down).toMatchObject({ outage: true })
    for (const error of answered) {
      expect(error).toMatchObject({ outage: false, block: 2, message: expect.stringMatching(/block 2.*urls/) })
    }
  })

  it('is an outage while the node has yet to finalize the block', async () => {
    const { blocks } = await sourceOn(chainOf())
    await expect(blocks({ from: 3, to: 3 })).rejects.toMatchObject({ fault: 'behind', outage: true })
  })
})

it("leaves the padding out of a token's name", async () => {
  const { source } = await sourceOn(chainOf())
  expect(await source.tokenInfo!({ token: 'EURR', tokenId: null }, 2, signal)).toMatchObject({ name: 'Euro' })
})
