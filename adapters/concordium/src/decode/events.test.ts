import { describe, expect, it } from 'vitest'
import { SimulatedChain } from '#devnet/concordium'
import * as tx from '../../../../packages/devnet/src/concordium/transactions.ts'
import { openSource, serve, signal, sourceOn } from '../test/harness.ts'
import { account, bytes, eventType } from '../test/values.ts'

const { init, interrupted, moduleWithEvents, rejected, resumed, update, updated, upgraded, wasmModule } = tx
const log = (n: number) => Uint8Array.of(0, n)

/** Contracts 1 and 2, created in block 1, whose logs decode as `Old` and `Other`. */
function twoContracts() {
  const chain = new SimulatedChain()
  const [old, next, other] = ['Old', 'New', 'Other'].map((name) => chain.deploy(moduleWithEvents('c', eventType(name))))
  chain.addBlock([init(1, 'c', old), init(2, 'c', other)])
  return { chain, old, next }
}

const brief = (events: any[]) => events.map((event) => `${event.name}:${event.args?.n}`)

describe('order and numbering', () => {
  it('numbers logs across the transaction, whichever contracts are configured', async () => {
    const { chain, old } = twoContracts()
    const block = chain.addBlock([
      init(3, 'c', old, log(1)),
      rejected(1),
      update(
        interrupted(1, [log(2), log(2)]),
        updated(2, [log(3)], 1),
        resumed(1),
        interrupted(1, [log(4)]),
        resumed(1, false),
        updated(1, [log(5)]),
      ),
    ])
    const all = await (await sourceOn(chain)).events()
    expect(all.map((event) => [event.index, event.contract, event.name, event.args])).toEqual([
      [0n, '<3,0>', 'Old', { n: 1 }],
      [2_000_000_000n, '<1,0>', 'Old', { n: 2 }],
      [2_000_000_001n, '<1,0>', 'Old', { n: 2 }],
      [2_000_000_002n, '<2,0>', 'Other', { n: 3 }],
      [2_000_000_003n, '<1,0>', 'Old', { n: 4 }],
      [2_000_000_004n, '<1,0>', 'Old', { n: 5 }],
    ])
    expect(all[1]).toMatchObject({ txHash: block.transactionHashes[2], kind: 'event', success: true, meta: null })
    expect(await (await sourceOn(chain, { contracts: [{ address: 2 }] })).events()).toEqual([all[3]])
  })

  it('stores an event once when two entries match it, and filters by name', async () => {
    const { chain } = twoContracts()
    chain.addBlock([update(updated(1, [log(1), bytes('09')])), update(updated(2, [log(2)]))])
    const contracts = [
      { address: [1, 2], events: 'Old' },
      { address: '*', events: 'Old' },
    ]
    expect(brief(await (await sourceOn(chain, { contracts })).events())).toEqual(['Old:1'])
  })

  it('passes over and counts variants from a newer protocol', async () => {
    const { chain } = twoContracts()
    const unknown = { oneofKind: undefined }
    const to = account(1).bytes
    chain.addBlock([
      { details: unknown, extraFields: bytes('9a06020801') },
      tx.accountTransaction(unknown),
      update({ element: unknown }, updated(1, [log(1)])),
      tx.tokenUpdate({ tokenId: { value: 'EURR' }, event: unknown }, tx.tokenEvent('EURR', { to, amount: 5n })),
      tx.accountTransaction({ oneofKind: 'none', none: { rejectReason: { reason: unknown } } }),
    ])
    const { blocks, skipped } = await sourceOn(chain, { transactions: true })
    const [block] = await blocks({ from: 2 })
    expect(block.events.map((event) => [event.index, event.name])).toEqual([
      [2_000_000_000n, 'Old'],
      [3_000_000_001n, 'TokenMint'],
    ])
    expect(block.kept?.transactions.map((one) => one.success)).toEqual([null, null, true, true, false])
    expect(skipped).toEqual(['transaction_kind', 'transaction_effect', 'trace_element', 'token_event'])
  })
})

describe('upgrades', () => {
  it('finishes a running call in the old schema and begins later calls in the new', async () => {
    const { chain, old, next } = twoContracts()
    chain.addBlock([update(updated(1, [log(1)]))])
    chain.addBlock([
      update(updated(1, [log(2)])),
      update(
        interrupted(1, [log(3)]),
        upgraded(1, old, next),
        resumed(1),
        interrupted(1, [log(4)]),
        interrupted(1, [log(5)]),
        resumed(1),
        updated(1, [log(6)], 1),
        resumed(1),
        updated(1, [log(7)]),
      ),
      update(updated(1, [log(8)])),
    ])
    chain.addBlock([update(updated(1, [log(9)]))])
    chain.addBlock([update(interrupted(1), upgraded(1, next, old), resumed(1), updated(1))])
    chain.addBlock([update(interrupted(1), upgraded(1, old, old), resumed(1), updated(1, [log(10)]))])
    const expected = 'Old:1 Old:2 Old:3 Old:4 New:5 New:6 Old:7 New:8 New:9 Old:10'.split(' ')
    const { events } = await sourceOn(chain)
    expect(brief(await events())).toEqual(expected)
    expect(brief(await events({ from: 3 }))).toEqual(expected.slice(1))
    expect(brief(await events({ from: 4 }))).toEqual(expected.slice(8))
  })

  it('follows a contract that is created and upgraded in one block', async () => {
    const { chain, old, next } = twoContracts()
    chain.addBlock([
      init(3, 'c', old, log(1)),
      update(interrupted(3), upgraded(3, old, next), resumed(3), updated(3)),
      update(updated(3, [log(2)])),
    ])
    expect(brief(await (await sourceOn(chain)).events())).toEqual(['Old:1', 'New:2'])
  })

  it('prefers a schema file, for the modules that it names', async () => {
    const { chain, old, next } = twoContracts()
    chain.addBlock([update(interrupted(1), upgraded(1, old, next), resumed(1), updated(1, [log(1)]))])
    chain.addBlock([update(updated(1, [log(2)]))])
    const read = async (entry: object) => {
      const settings = { contracts: [{ address: 1, abi: 'mine', ...entry }], files: { mine: eventType('Mine') } }
      return brief(await (await sourceOn(chain, settings)).events())
    }
    expect(await read({})).toEqual(['Mine:1', 'Mine:2'])
    expect(await read({ module: old.toString('hex') })).toEqual(['Mine:1', 'New:2'])
  })
})

describe('logs that do not decode', () => {
  it('keeps the bytes, and reports only those that a schema should have fitted', async () => {
    const { chain } = twoContracts()
    chain.addBlock([update(updated(1, ['', '07', '00', '000102'].map(bytes)))])
    const events = await (await sourceOn(chain)).events()
    expect(events.map(({ name, args, meta, error }) => [name, args, meta, error])).toEqual([
      [null, null, { raw: '' }, undefined],
      [null, null, { raw: '07' }, undefined],
      [null, null, { raw: '00' }, 'The log does not fit Old: it ends after 1 bytes, where more were expected.'],
      [null, null, { raw: '000102' }, 'The log does not fit Old: 1 of its 3 bytes are left over.'],
    ])
  })

  it('carries on when a module has no schema, a legacy one or a damaged one', async () => {
    const chain = new SimulatedChain()
    const modules = [
      wasmModule(),
      wasmModule({ 'concordium-schema-v2': bytes('00000000') }),
      wasmModule({ 'concordium-schema': bytes('ffff03ffffffff') }),
    ]
    chain.addBlock(modules.map((wasm, index) => init(index, 'c', chain.deploy(wasm), log(index))))
    const { events, skipped } = await sourceOn(chain)
    expect((await events()).map((event) => event.meta)).toEqual([{ raw: '0000' }, { raw: '0001' }, { raw: '0002' }])
    expect(skipped).toEqual(['embedded_schema'])
  })

  it('keeps the bytes of text that PostgreSQL would refuse', async () => {
    const chain = new SimulatedChain()
    const type = eventType('Note', { text: { type: 'String', sizeLength: 'U8' } })
    chain.addBlock([init(1, 'c', chain.deploy(moduleWithEvents('c', type)), bytes('00036100ff'))])
    const [event] = await (await sourceOn(chain)).events()
    expect(event).toMatchObject({ name: 'Note', args: { text: 'a\ufffd\ufffd' }, meta: { raw: '00036100ff' } })
  })
})

describe('the archive', () => {
  it('is decoded offline under another config', async () => {
    const { chain } = twoContracts()
    chain.addBlock([update(updated(1, [log(1)])), update(updated(2, [log(2)]))])
    const node = await serve(chain)
    const batches = await openSource([node.url]).batches()
    await node.close()
    const decode = (settings: object) => {
      const { source } = openSource([node.url], settings)
      return brief(batches.flatMap((batch) => source.decode(batch)).flatMap((block) => block.events))
    }
    expect(decode({ contracts: [{ address: 2 }] })).toEqual(['Other:2'])
    expect(decode({ contracts: [{ address: 1, abi: 'a' }], files: { a: eventType('Better') } })).toEqual(['Better:1'])
  })

  it('fetches only the selectors asked for', async () => {
    const { chain } = twoContracts()
    chain.addBlock([update(updated(1, [log(1)])), update(updated(2, [log(2)]))])
    const { source, events } = await sourceOn(chain, { contracts: [{ address: [1, 2, 'eurr'], standard: 'cis2' }] })
    expect(source.selectors).toEqual(['events/<1,0>', 'events/<2,0>', 'events/EURR'])
    expect(brief(await events({ only: ['events/<2,0>'] }))).toEqual(['Other:2'])
  })
})

describe('blocks and transactions', () => {
  const receiver = account(9)
  function busyChain() {
    const { chain } = twoContracts()
    const accountTransfer = { amount: { value: 2n ** 64n - 1n }, receiver: { value: receiver.bytes } }
    const sponsored = tx.accountTransaction({ oneofKind: 'accountTransfer', accountTransfer })
    Object.assign((sponsored.details as any).accountTransaction, {
      cost: { value: 0n },
      sponsor: { cost: { value: 77n }, sponsor: { value: account(8).bytes } },
    })
    chain.addBlock([sponsored, update(interrupted(1), updated(2, [], 1), resumed(1), updated(1)), rejected(2)])
    chain.updateProtocol()
    return chain
  }

  it('keeps all of them on request, and none otherwise', async () => {
    const blocks = await (await sourceOn(busyChain(), { transactions: true })).blocks()
    expect(blocks.map((block) => block.kept?.transactions.length)).toEqual([0, 2, 3, 0])
    expect(blocks[0].parentHash).toBeNull()
    expect(blocks[1].kept?.transactions[0]).toMatchObject({ createdContract: '<1,0>', to: null })
    expect(blocks[2].kept?.transactions).toMatchObject([
      { from: account(7).text, to: receiver.text, value: 2n ** 64n - 1n, fee: 77n, meta: { sponsor: account(8).text } },
      { index: 1, to: '<1,0>', success: true, gasUsed: 1000n, fee: 2500n, meta: { entrypoint: 'contract.call' } },
      { to: '<2,0>', success: false, value: null, meta: { reject_reason: 'rejectedReceive' } },
    ])
    expect(blocks[3].kept?.meta).toEqual({ protocol_version: 9, genesis_index: 1, transaction_count: 0, baker: null })
    expect(await (await sourceOn(busyChain())).blocks()).toEqual([])
  })

  it('keeps those of chosen addresses, and never takes part of them for the whole', async () => {
    const { source, batches } = await sourceOn(busyChain(), { transactions: [receiver.text, '<2,0>'] })
    const fetched = await batches()
    const kept = fetched.flatMap((batch) => source.decode(batch)).map((block) => block.kept?.transactions)
    expect(kept.map((list) => list?.map((one) => one.index))).toEqual([[1], [0, 2]])
    const wider = await sourceOn(busyChain(), { transactions: true })
    expect(fetched.flatMap((batch) => wider.source.decode(batch)).filter((block) => block.kept)).toEqual([])
  })
})

it('describes the events of named contracts from their standard and present schema', async () => {
  const { chain, old, next } = twoContracts()
  chain.addBlock([
    update(interrupted(1), upgraded(1, old, next), resumed(1), updated(1)),
    tx.createToken('eUSD', 'E', 2),
  ])
  const contracts = [
    { name: 'one', address: 1, standard: 'cis2', events: ['New', 'Mint'] },
    { name: 'usd', address: 'EUSD', events: 'TokenBurn' },
    { address: 2 },
  ]
  const shapes = await (await sourceOn(chain, { contracts })).source.describeEvents!(signal)
  const columns = (shape: any) => shape.columns.map((column: any) => `${column.name} ${column.type}`).join(', ')
  expect(shapes.map((shape) => [shape.contractName, shape.addresses, shape.name, columns(shape)])).toEqual([
    ['one', ['<1,0>'], 'Mint', 'token_id text, amount numeric, owner text'],
    ['one', ['<1,0>'], 'New', 'n numeric'],
    ['usd', ['eUSD'], 'TokenBurn', 'target text, amount numeric, decimals numeric'],
  ])
})
