import { describe, expect, it, onTestFinished } from 'vitest'
import { createSource, defaultConnection, quietContext, silentLogger } from '#core'
import { FastnearServer, functionCall, NearChain, panic, QUIET_CONTRACT, quietChain } from '#devnet/near'
import near from '../../index.ts'
import { open, read, serve, signal } from '../../test/harness.ts'

const call = (receiver, more = {}) => ({ receiver, actions: [functionCall('ping')], ...more })
const create = (receiver, predecessor, more = {}) => ({ receiver, predecessor, actions: ['CreateAccount'], ...more })

/** A chain with these receipts at these heights, and 1,000 empty blocks after `last`, which the index does not vouch for. */
function chainOf(receipts, last, genesis = 999) {
  const chain = new NearChain(1, genesis)
  for (const [height, list] of Object.entries(receipts)) {
    chain.idle(Number(height) - chain.head - 1)
    chain.append([list].flat())
  }
  chain.idle(last + 1000 - chain.head)
  return chain
}

async function start(chain, address, { service: options = {}, node: nodeOptions = {}, transactions = false } = {}) {
  const [node, service] = [await serve(chain, nodeOptions), await FastnearServer.start(options.chain ?? chain, options)]
  onTestFinished(() => service.close())
  const warnings = []
  const log = { ...silentLogger, child: () => log, warn: (fields) => warnings.push(fields.error ?? fields.reason) }
  const settings = {
    adapter: near,
    name: 'near',
    definition: { chain: 'near', contracts: [{ address: [address].flat() }], transactions, options: {} },
    confirmations: null,
    connection: defaultConnection(near, [node.url]),
    tuning: {},
    history: { service: 'fastnear', connection: defaultConnection(near, [service.url + (options.query ?? '')]) },
  }
  const source = createSource(settings, { log, observer: { onRequest() {} }, countSkipped() {} })
  return { node, service, source, warnings }
}

/** Reads a range with the service, and checks its rows against a scan's. */
async function compare(chain, address, range, options = {}) {
  const started = await start(chain, address, options)
  const { blocks, batches } = await read(started.source, range)
  const scanner = open((await serve(chain)).url, { contracts: [{ address }], transactions: options.transactions })
  expect(blocks).toEqual((await read(scanner, range)).blocks)
  expect(batches.map(({ from }) => from)).toEqual([range.from, ...batches.slice(0, -1).map(({ to }) => to + 1)])
  expect(batches.at(-1).to).toBe(range.to)
  for (const { from, to, parentHash, lastHash } of batches) {
    expect([null, chain.header(from - 1)?.hash]).toContain(parentHash)
    expect([null, chain.header(to)?.hash]).toContain(lastHash)
  }
  const wasScanned =
    started.node.requests.filter((path) => path.startsWith('/raw/')).length > (range.to - range.from) / 20
  return { ...started, heights: blocks.map(({ number }) => number), wasScanned }
}

describe('the blocks that FastNear lists', () => {
  it('are those in which a receipt ran on the account, whenever and however its transaction began', async () => {
    const chain = chainOf(
      {
        1100: call('other.near', { txHash: 'early' }),
        1500: call('app.near'),
        2050: [call('other.near'), call('app.near', { txHash: 'early', predecessor: 'other.near' })],
        2301: call('app.near', { txHash: 'back', status: panic('no') }),
        2302: call('other.near', { txHash: 'back' }),
        2304: call('app.near', { txHash: 'back' }),
        2500: call('other.near', { predecessor: 'app.near' }),
        2700: call('second.near'),
        3000: call('app.near', { txHash: 'late' }),
        3001: call('app.near', { txHash: 'late' }),
      },
      3100,
    )
    const service = { apiKey: 'k3y', query: '/?apiKey=k3y' }
    const result = await compare(chain, ['app.near', 'second.near'], { from: 2000, to: 3000 }, { service })
    expect(result).toMatchObject({ heights: [2050, 2301, 2304, 2700, 3000], warnings: [], wasScanned: false })
  })

  describe('for a pattern', () => {
    const family = (at = 0) => ({
      [at + 1010]: create('venear.dao', 'dao'),
      [at + 1100]: call('venear.dao', { txHash: 'deploy' }),
      [at + 1101]: create('old.venear.dao', 'venear.dao', { txHash: 'deploy' }),
      [at + 1200]: create('sub.old.venear.dao', 'old.venear.dao'),
      [at + 2100]: call('old.venear.dao'),
      [at + 2200]: call('sub.old.venear.dao'),
      [at + 2250]: call('new.venear.dao', { status: panic('not there yet') }),
      [at + 2300]: call('venear.dao'),
      [at + 2400]: create('new.venear.dao', 'venear.dao'),
      [at + 2500]: [call('evilvenear.dao'), call('new.venear.dao')],
      [at + 2600]: call('evilvenear.dao'),
    })

    it.each([
      ['*.venear.dao', [2100, 2200, 2250, 2500]],
      [
        ['venear.dao', '*.venear.dao'],
        [2100, 2200, 2250, 2300, 2500],
      ],
    ])('%j take in accounts at any depth, made before the range or within it', async (address, heights) => {
      const result = await compare(chainOf(family(), 3000), address, { from: 2000, to: 3000 })
      expect(result).toMatchObject({ heights, warnings: [], wasScanned: false })
    })

    it('are not used on mainnet unless the index has the creation of the parent', async () => {
      const at = 9_820_000
      const range = { from: at + 2000, to: at + 3000 }
      const created = await compare(chainOf(family(at), range.to, 9_820_210), '*.venear.dao', range)
      expect(created).toMatchObject({ warnings: [], wasScanned: false })

      const older = { ...family(at), [at + 1010]: create('venear.dao', 'dao', { status: panic('it exists') }) }
      const chain = chainOf({ ...older, [at + 2700]: call('genesis.venear.dao') }, range.to, 9_820_210)
      const result = await compare(chain, '*.venear.dao', range)
      expect(result.heights).toContain(at + 2700)
      expect(result.warnings).toEqual([expect.stringContaining('lacks the creation of venear.dao')])
    })

    it('are given up as soon as an account below turns out too busy', async () => {
      const chain = chainOf({ ...family(), 2700: Array(2500).fill(call('old.venear.dao')) }, 3000)
      const result = await compare(chain, '*.venear.dao', { from: 2000, to: 3000 })
      expect(result).toMatchObject({ wasScanned: true, warnings: [expect.stringContaining('too busy')] })
      expect(result.service.requests.length).toBeLessThan(15)
    })
  })

  it('are not asked for where a scan is cheaper, or the list could not be complete', async () => {
    const range = { from: 1000, to: 1299 }
    const busy = chainOf(
      Object.fromEntries(Array.from({ length: 100 }, (_, at) => [1000 + 3 * at, call('app.near')])),
      1300,
    )
    const dear = await compare(busy, 'app.near', range)
    expect(dear).toMatchObject({ wasScanned: true, warnings: [] })
    expect(dear.service.requests).not.toContain('/v0/transactions')

    const chain = chainOf({ 1100: call('other.near', { txHash: 'a' }), 1200: call('app.near', { txHash: 'a' }) }, 1300)
    for (const [address, options] of [['*'], ['app.near', { transactions: ['app.near'] }]]) {
      const unfit = await compare(chain, address, range, options)
      expect([unfit.service.requests, unfit.warnings.length]).toEqual([[], 1])
    }
    // An index that began at 1150 never saw the transaction.
    expect(await compare(chain, 'app.near', range, { service: { first: 1150 } })).toMatchObject({ heights: [1200] })
  })

  const altering = (route, change) => ({ alter: (asked, reply) => (asked === route ? change(reply) : reply) })
  const twoReceipts = { 1100: call('app.near', { txHash: 'a' }), 1200: call('app.near', { txHash: 'a' }) }
  it.each([
    ['lacks the listed transaction a', altering('/v0/transactions', () => ({ transactions: [] }))],
    [
      'or some of its receipts',
      altering('/v0/transactions', ({ transactions: [whole] }) => ({
        transactions: [{ ...whole, receipts: whole.receipts.slice(0, 1) }],
      })),
    ],
    ['counts transactions, but lists none', altering('/v0/account', (reply) => ({ ...reply, account_txs: [] }))],
    ['HTTP 401', { apiKey: 'k3y' }],
    ["and the node's is", { chain: Object.assign(chainOf({}, 1300), { hash: () => 'another' }) }],
  ])('give way to a scan, with a warning that says "%s"', async (warning, service) => {
    const result = await compare(chainOf(twoReceipts, 1300), 'app.near', { from: 1000, to: 1299 }, { service })
    expect(result).toMatchObject({ heights: [1100, 1200], warnings: [expect.stringContaining(warning)] })
  })

  it('are read from replies that hold no more than the outcomes', async () => {
    const bare = ({ execution_outcome }) => ({ receipt: {}, execution_outcome })
    const service = altering('/v0/transactions', ({ transactions }) => ({
      transactions: transactions.map(({ transaction, receipts }) => ({ transaction, receipts: receipts.map(bare) })),
    }))
    const result = await compare(chainOf(twoReceipts, 2000), 'app.near', { from: 1000, to: 2000 }, { service })
    expect(result).toMatchObject({ heights: [1100, 1200], warnings: [], wasScanned: false })
  })

  it.each([
    [null, []],
    ['another', [expect.stringContaining("and the node's is")]],
  ])('are judged by its newest header where it gives no other (hash: %s)', async (hash, warnings) => {
    const chain = chainOf(twoReceipts, 2000)
    const newest = { block_height: chain.head, block_hash: hash ?? chain.header(chain.head).hash }
    const service = altering('/v0/blocks', () => ({ blocks: [newest] }))
    const result = await compare(chain, 'app.near', { from: 1000, to: 2000 }, { service })
    expect(result).toMatchObject({ heights: [1100, 1200], warnings, wasScanned: hash !== null })
  })

  it('end where the index may still lack a transaction', async () => {
    const receipts = {
      1050: call('app.near'),
      2250: call('app.near', { txHash: 'a' }),
      2400: call('x.near', { txHash: 'a' }),
    }
    const service = { behaviour: { lag: 200 } }
    const result = await compare(chainOf(receipts, 1500), 'app.near', { from: 1000, to: 2300 }, { service })
    expect(result.heights).toEqual([1050, 2250])
  })

  it('are all found through short pages, failed requests and several listings', async () => {
    const chain = quietChain(2_100_000, 2100)
    const faults = ['throttle', 'error', 'truncate', 'malformed', 'drop']
    const fault = () => (service.requests.length % 9 === 0 ? (faults.shift() ?? null) : null)
    const { node, service } = await start(chain, QUIET_CONTRACT, { service: { copies: 2, behaviour: { fault } } })
    const config = { tuning: {} }
    const parts = { config, connection: defaultConnection(near, [service.url]), context: quietContext }
    const fastnear = await near.history.fastnear.open({
      ...parts,
      node: open(node.url, { contracts: [{ address: QUIET_CONTRACT }] }),
    })

    const first = await fastnear.list({ from: 1000, to: chain.head }, signal)
    const second = await fastnear.list({ from: first.to + 1, to: chain.head }, signal)
    expect([first.to < chain.head, second.to, faults]).toEqual([true, chain.head, []])
    const heights = [
      ...first.heights.filter((height) => height <= first.to),
      ...second.heights.filter((height) => height > first.to),
    ]
    const expected = [...chain.receiptsFrom(0)].filter(([, receipts]) => receipts.length > 0).map(([height]) => height)
    expect(heights.sort((a, b) => a - b)).toEqual(expected)
  })
})

describe('reading listed blocks', () => {
  it('follows a redirect once however far apart they are, and takes neighbours from one file', async () => {
    const heights = [5000, 20_001, 20_003, 20_004, 40_000, 60_000, 80_000, 90_000]
    const chain = chainOf(Object.fromEntries(heights.map((height) => [height, call('app.near')])), 90_000)
    const old = await serve(chain, { lost: new Set([80_000, 90_000]) })
    const node = await serve(chain, { archiveHost: { url: old.url, below: 70_000 } })
    const { blocks } = await read(open(node.url, { concurrency: 1 }), { from: 1000, to: 90_500, heights })
    expect(blocks.map(({ number }) => number)).toEqual(heights)
    const asked = ({ requests }) =>
      requests.flatMap((path) => /(?:block\/|\/0{7})(\d{4,})(?:\.tgz)?$/.exec(path)?.[1] ?? [])
    expect(asked(old)).toEqual(['5000', '20000', '40000', '60000', '80000'])
    expect(asked(node)).toEqual(['5000', '80000', '90000'])
  })

  it('never passes over one that the node lacks', async () => {
    const node = await serve(chainOf({ 1100: call('app.near') }, 1100), { lost: new Set([1100]) })
    const reading = read(open(node.url), { from: 1000, to: 1200, heights: [1100] })
    await expect(reading).rejects.toMatchObject({ fault: 'history_unavailable', block: 1100 })
  })
})
