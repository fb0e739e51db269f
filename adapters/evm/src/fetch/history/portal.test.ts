import { toEventSelector } from 'viem/utils'
import { describe, expect, it, onTestFinished } from 'vitest'
import { createSource, defaultConnection, silentLogger } from '#core'
import { type PortalOptions, RpcFailure, SimulatedChain, SimulatedPortal, transferLog, word } from '#devnet/evm'
import adapter from '../../index.ts'
import { ALICE, BOB, chainOf, OTHER, openSource, parseContract, read, serve, TOKEN } from '../../test/harness.ts'
import { logQueries } from './queries.ts'

const ERC20 = [{ address: TOKEN, standard: 'erc20' }]
const addressOf = (id: number) => `0x${id.toString(16).padStart(40, 'c')}`
const address = addressOf(0xfac0000)
const factory = { address, event: 'event Created(address indexed child)', parameter: 'child', start_block: 1 }
const CHILDREN = [{ standard: 'erc20', factory }]
const created = (id: number) => ({
  address,
  topics: [toEventSelector('Created(address)'), word(addressOf(id))],
  data: '0x',
})

/** 200 blocks, of which the even ones have logs. */
function withGaps() {
  const chain = new SimulatedChain()
  for (let amount = 0n; amount < 100n; amount++) {
    chain.head++
    chain.mine([transferLog(TOKEN, ALICE, BOB, amount), transferLog(TOKEN, BOB, ALICE, amount)])
  }
  return chain
}

async function setUp(chain: SimulatedChain, options: PortalOptions = {}, contracts: object[] = ERC20, more: any = {}) {
  const node = await serve(chain, more.node)
  const portal = await SimulatedPortal.start(more.portalChain ?? chain, options)
  onTestFinished(() => portal.close())
  const warnings: string[] = []
  const warn = (fields: any, message: string) => void warnings.push(`${message}: ${fields.error ?? fields.reason}`)
  const log = { ...silentLogger, warn, child: () => log }
  const definition = { chain: 'evm', contracts: contracts.map((one) => parseContract(one)), options: {} }
  const settings: any = {
    adapter,
    name: 'test',
    definition: { ...definition, transactions: more.transactions ?? false },
    confirmations: null,
    connection: defaultConnection(adapter, [node.url]),
    tuning: {},
    history: {
      service: 'portal',
      connection: { ...defaultConnection(adapter, [portal.url + (more.path ?? '')]), ...more.connection },
    },
  }
  const source = createSource(settings, { log, observer: { onRequest() {} }, countSkipped() {} })
  const whole = { from: 1, to: chain.head, final: chain.head - 16, facts: new Map() }
  /** Everything that becomes a row. A parent's hash is only known where it was needed. */
  const rowsOf = async (from: typeof source, range = whole) =>
    (await read(from, range)).blocks
      .filter(({ events, kept }) => events.length > 0 || kept)
      .map(({ parentHash: _, facts: __, ...block }) => block)
  const plain = openSource([(await serve(chain)).url], contracts, { transactions: more.transactions ?? false })
  const expected = await rowsOf(plain)
  expect(expected.length).toBeGreaterThan(0)
  const expectRows = async (range = whole) =>
    expect(await rowsOf(source, range)).toEqual(expected.filter(({ number }) => number >= range.from))
  return { source, node, portal, warnings, whole, expectRows }
}

describe('a portal', () => {
  it("gives the node's rows of a long, sparse chain in a few requests", async () => {
    const chain = new SimulatedChain()
    for (let amount = 1n; amount <= 40n; amount++) {
      chain.head += 65_000
      chain.mine([transferLog(OTHER, ALICE, BOB, 1n), transferLog(TOKEN, ALICE, BOB, amount * 10n ** 60n)])
    }
    const { node, portal, warnings, expectRows } = await setUp(chain)
    await expectRows()
    expect(portal.requests).toBeLessThan(16)
    expect(node.contentRequests.every(({ from, to }) => to - from < 64)).toBe(true)
    expect(warnings).toEqual([])
  })

  it('is asked for just the topics that a filter wants', async () => {
    const chain = new SimulatedChain()
    for (let block = 0; block < 80; block++) {
      chain.mine([transferLog(TOKEN, ALICE, BOB, 1n), transferLog(OTHER, BOB, ALICE, 2n)])
    }
    const entry = { address: '*', standard: 'erc20', where: { Transfer: { to: ALICE } } }
    const { portal, warnings, expectRows } = await setUp(chain, {}, [entry])
    await expectRows()
    const topic0 = new Set([toEventSelector('Transfer(address,address,uint256)')])
    expect([portal.queries[0]?.logs, warnings]).toEqual([[{ topic0, topic2: new Set([word(ALICE)]) }], []])
  })

  it('keeps to its limit on entries', () => {
    const selectors = Array.from({ length: 130 }, (_, id) => `logs/${addressOf(id)}/${word(id)}`)
    const queries = logQueries(selectors)
    expect(queries.map(({ length }) => length)).toEqual([100, 30])
    const asked = queries.flat().map(({ address, topic0 }) => `logs/${address}/${topic0}`)
    expect(new Set(asked)).toEqual(new Set(selectors))
  })

  it("finds a factory's children, more than one query can name, also from before the start", async () => {
    const chain = new SimulatedChain()
    for (let block = 0; block < 100; block++) {
      const born = Array.from({ length: 65 }, (_, at) => created(block * 65 + at))
      const moves = [0, block * 65, block * 65 + 65].map((id) => transferLog(addressOf(id), ALICE, BOB, 1n))
      chain.mine([...born, ...moves])
    }
    chain.head += 16
    const { node, warnings, whole, expectRows } = await setUp(chain, { mostLines: 50 }, CHILDREN)
    await expectRows({ ...whole, from: 40 })
    expect([node.contentRequests.every(({ from }) => from > 40), warnings]).toEqual([true, []])
  })

  it.each<[string, PortalOptions, object?]>([
    ['ends its replies at any line', { mostLines: 7, chunkBlocks: 10 }],
    ['sends no bare header but the last', { sendsFirst: false, mostLines: 7 }],
    ['ends them within a line', { alterStream: (text) => text.slice(0, 9000) }],
    ['leaves out the last newline', { alterStream: (text) => text.trimEnd() }],
    [
      'sends more than is read at once',
      { alterStream: (text) => text.replaceAll('\n', `${' '.repeat(10_000)}\n`) },
      { connection: { maxReplyBytes: 2 ** 20 } },
    ],
    ['is ahead of the node, and names no chain', { finalHead: 200, namesChain: false }],
    ['has a slash after its URL', {}, { path: '/' }],
  ])('gives every row when it %s', async (_what, options, more) => {
    const { node, warnings, expectRows } = await setUp(withGaps(), options, ERC20, more)
    await expectRows()
    expect([node.contentRequests.every(({ from, to }) => to - from < 20), warnings]).toEqual([true, []])
  })

  it('is asked again after being overloaded, empty, or cut off', async () => {
    const replies = [{ status: 529, headers: { 'retry-after': '0' }, body: 'Overloaded' }, { body: '' }]
    const intercept = ({ method }) => (method === 'POST' ? replies.shift() : undefined)
    const { portal, warnings, expectRows } = await setUp(chainOf(200, 2), { intercept })
    portal.behaviour = { fault: () => (portal.queries.length === 1 ? 'truncate' : null) }
    await expectRows()
    expect([portal.queries.length > 1, warnings]).toEqual([true, []])
  })

  const otherChain = Object.assign(chainOf(200, 2, 2), { chainId: 5 })
  it.each<[string, PortalOptions, RegExp, object?]>([
    ['serves another chain', {}, /disagrees.*chain_id is 5, not 31337/, { portalChain: otherChain }],
    ['serves another chain unnamed', { namesChain: false }, /disagrees.*block 184 is 0x/, { portalChain: otherChain }],
    ['loses logs', { alterLogs: ({ logs }) => logs.slice(1) }, /disagrees.*rows of block \d+ are not the node's/],
    [
      'numbers logs its own way',
      { alterLogs: ({ logs }) => logs.map((log) => ({ ...log, logIndex: log.logIndex + 1 })) },
      /disagrees/,
    ],
    [
      'skips the start of its reply',
      { alterStream: (text) => text.replace(/.*\n/, '') },
      /failed.*gave no block from 1 on/,
    ],
    ['has no such dataset', {}, /failed.*HTTP 404.*ends with a dataset/, { path: '-not' }],
    ['lags', { finalHead: 100 }, /lags.*last block is 100/],
    ['starts later', { startBlock: 100 }, /begins later/],
    ['cannot give transactions', {}, /cannot serve.*only logs/, { transactions: true }],
  ])('gives way to the node when it %s', async (_what, options, said, more) => {
    const { warnings, expectRows } = await setUp(chainOf(200, 2), options, ERC20, more)
    await expectRows()
    expect(warnings).toEqual([expect.stringMatching(said)])
  })

  it('is used unsampled, with a warning, beside a node that declines old logs', async () => {
    const intercept = ({ method, params: [query] }, answer) => {
      if (method === 'eth_getLogs' && Number(query.fromBlock) < 185) throw new RpcFailure(-32601, 'Not on this plan')
      return answer()
    }
    const { warnings, expectRows } = await setUp(chainOf(200, 2), {}, ERC20, { node: { intercept } })
    await expectRows()
    expect(warnings).toEqual([expect.stringMatching(/declines old blocks.*Not on this plan/)])
  })

  it('gives way to the node at once when it asks for a long wait', async () => {
    const intercept = () => ({ status: 429, headers: { 'retry-after': '3600' }, body: 'Quota' })
    const { warnings, expectRows } = await setUp(chainOf(200, 2), { intercept }, ERC20, {
      connection: { patienceMs: 90_000 },
    })
    await expectRows()
    expect(warnings).toEqual([expect.stringMatching(/failed.*HTTP 429/)])
  })

  it('gives the last level of nested factories, whose parents the node has pruned', async () => {
    const chain = new SimulatedChain()
    for (let id = 0; id < 100; id++) {
      const grandchild = { ...created(1000 + id), address: addressOf(id >> 1) }
      const moves = [id, 1000 + id, 1000 + (id >> 2)].map((one) => transferLog(addressOf(one), ALICE, BOB, 1n))
      chain.mine([...moves, grandchild, created(id)])
    }
    const nested = [{ event: factory.event, parameter: 'child' }]
    const entries = [{ standard: 'erc20', factory: { ...factory, nested } }]
    const { warnings, whole, expectRows } = await setUp(chain, { sendsFirst: false, mostLines: 30 }, entries)
    chain.oldest = 70
    await expectRows({ ...whole, from: 10 })
    expect(warnings).toEqual([])
  })

  it("lets a factory's newest blocks be checked on a node that has pruned its past", async () => {
    const chain = new SimulatedChain()
    for (let id = 0; id < 100; id++) {
      chain.mine([...(id < 3 ? [created(id)] : []), transferLog(addressOf(id % 3), ALICE, BOB, 1n)])
    }
    const { source, whole, expectRows } = await setUp(chain, { finalHead: 75 }, CHILDREN)
    chain.oldest = 70
    const learnt = (await read(source, whole)).blocks.flatMap(({ facts = [] }) => facts)
    const facts = new Map(learnt.map(({ key, value }) => [key, value]))
    await expectRows({ ...whole, from: 90, facts, preferNode: true } as any)
    await expectRows({ ...whole, from: 80, facts, preferNode: true } as any)
  })

  it("gives what a node has pruned of a factory, and no more to a caller that wants the node's word", async () => {
    const chain = new SimulatedChain()
    for (let id = 0; id < 200; id++) chain.mine([created(id), transferLog(addressOf(id >> 1), ALICE, BOB, 1n)])
    const { portal, warnings, whole, expectRows } = await setUp(chain, {}, CHILDREN)
    chain.oldest = 150
    await expectRows()
    portal.queries.length = 0
    await expectRows({ ...whole, from: 20, preferNode: true } as any)
    expect([Math.max(...portal.queries.map(({ toBlock }) => toBlock!)), warnings]).toEqual([150, []])
  })
})
