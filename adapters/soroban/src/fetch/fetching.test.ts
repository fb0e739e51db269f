import { describe, expect, it, onTestFinished } from 'vitest'
import { serveHttpNode } from '#devnet'
import { accountAddress, contractAddress, scv, startNetwork } from '#devnet/soroban'
import { alteredEndpoint, index, openSource, signal, startNode } from '../test/harness.ts'

const A = contractAddress('a')
const B = contractAddress('b')
const ping = (contract: string) => ({ contract, topics: [scv.symbol('ping')] })

/** Ledgers from 1000, each with this many events of A and one of B. */
async function chain(counts: number[]) {
  const { node, urls } = await startNode()
  for (const count of counts) node.closeLedger([{ events: [...Array(count).fill(ping(A)), ping(B)] }])
  const idsOf = (to = node.head) =>
    node.ledgers
      .filter(({ sequence }) => sequence <= to)
      .flatMap(({ events }) => events.filter((event) => event.contractId === A).map((event) => event.id))
  return { node, urls, idsOf, source: openSource(urls, [{ address: A }]) }
}

describe('getEvents', () => {
  it('gives the transfers of a generated network through every kind of fault', async () => {
    const network = await startNetwork({ seed: 1 })
    onTestFinished(() => network.close())
    network.mine(30, 4)
    const faults = ['throttle', null, 'error', null, 'truncate', null, null, 'malformed', null, null, 'drop'] as const
    let request = 0
    network.endpoints[0]!.behaviour.fault = () => faults[request++] ?? null
    const urls = [...network.endpoints[0]!.keys.urls, ...(await network.addEndpoint({ lag: 30 })).keys.urls]
    network.node.settings.scanLedgers = 5
    const { blocks } = await index(openSource(urls, network.contracts), network.firstBlock, network.head)
    const found = blocks.flatMap(({ number, transfers }) =>
      transfers!.map(({ eventIndex: _, ...transfer }) => ({ block: number, ...transfer })),
    )
    expect(found).toEqual(network.transfers())
    expect(found).toHaveLength(120)
  })

  it('does not take an empty page for the end of the range', async () => {
    const { node, source, idsOf } = await chain([...Array(40).fill(0), 2])
    node.settings.scanLedgers = 7
    expect((await index(source, 1000, 1040)).ids).toEqual(idsOf())
  })

  it('pages through a ledger larger than a page, and drops what the cursor brings from past the end', async () => {
    const { node, source, idsOf } = await chain([3, 10, 25, 9])
    node.settings.maxEventsLimit = 10
    expect((await index(source, 1000, 1002)).ids).toEqual(idsOf(1002))
  })

  it('finishes with a node whose cursor is always that of its last event', async () => {
    const { node, idsOf } = await chain([2, 0, 3, 0])
    const url = await alteredEndpoint(node, ({ result }, { params }) => {
      if (result?.events) result.cursor = result.events.at(-1)?.id ?? params.pagination.cursor ?? ''
    })
    expect((await index(openSource([url], [{ address: A }]), 1000, 1003)).ids).toEqual(idsOf())
  })

  it('finishes when the last page is exactly full at the tip', async () => {
    const { node, source, idsOf } = await chain([20])
    node.settings.maxEventsLimit = 10
    expect((await index(source, 1000, 1000)).ids).toEqual(idsOf())
  })

  it('keeps batches near one page however busy the range is', async () => {
    const { source, idsOf } = await chain(Array(25).fill(1000))
    const { batches, ids } = await index(source, 1000, 1024)
    expect(ids).toEqual(idsOf())
    expect(Math.max(...batches.map(({ items }) => items))).toBeLessThanOrEqual(10_000)
  })

  it('widens its windows over a quiet range', async () => {
    const { node, urls } = await startNode()
    for (let count = 0; count < 12_000; count++) node.closeLedger()
    await index(openSource(urls, [{ address: A }]), 1000, node.head)
    expect(node.contentRequests.length).toBeLessThan(15)
  })

  it('asks for less when the node runs out of time', async () => {
    const { node, source, idsOf } = await chain(Array(30).fill(1))
    node.settings.overloadLedgers = 4
    expect((await index(source, 1000, 1029)).ids).toEqual(idsOf())
  })

  it('returns to full pages after a passing overload', async () => {
    const { node } = await chain([1, 1])
    const limits: number[] = []
    const url = await alteredEndpoint(node, (reply, { method, params }) => {
      if (method !== 'getEvents' || limits.push(params.pagination.limit) > 1) return
      reply.error = { code: -32001, message: 'request exceeded processing limit threshold' }
    })
    const source = openSource([url], [{ address: A }])
    for (const ledger of [1000, 1001]) await index(source, ledger, ledger)
    expect(limits).toEqual([10_000, 5000, 10_000])
  })

  it('merges any number of contracts in execution order, filtering by address alone', async () => {
    const { node } = await startNode()
    const contracts = Array.from({ length: 60 }, (_, at) => contractAddress(`many ${at}`))
    for (let count = 0; count < 3; count++) node.closeLedger([{ events: contracts.map(ping) }])
    node.settings.maxEventsLimit = 40
    const filterKeys = new Set()
    const url = await alteredEndpoint(node, (_reply, { params }) => {
      for (const filter of params?.filters ?? []) filterKeys.add(Object.keys(filter).join())
    })
    const { ids } = await index(openSource([url], [{ address: contracts, events: 'ping' }]), 1000, 1002)
    expect(ids).toEqual(node.ledgers.flatMap(({ events }) => events.map(({ id }) => id)))
    expect([...filterKeys]).toEqual(['contractIds'])
  })

  it('fetches only the selectors that the archive lacks', async () => {
    const { node, urls } = await chain([1])
    const source = openSource(urls, [{ address: [A, B] }])
    expect(source.selectors).toEqual([`events/${A}`, `events/${B}`].sort())
    const { events } = await index(source, 1000, 1000, [`events/${B}`])
    expect(events.map(({ contract }) => contract)).toEqual([B])
    expect(node.contentRequests).toEqual([{ from: 1000, to: 1000, contracts: [B] }])
  })

  it('never reads a lagging node as an empty range', async () => {
    const { node, source, urls, idsOf } = await chain([1, 1, 1])
    node.endpoints[0]!.behaviour.lag = 1
    await expect(index(source, 1000, 1002)).rejects.toMatchObject({ fault: 'behind' })
    const both = [...urls, ...(await node.addEndpoint()).keys.urls]
    expect((await index(openSource(both, [{ address: A }]), 1002, 1002)).ids).toEqual(idsOf().slice(2))
  })

  it.each<[string, (reply: any) => unknown]>([
    ['a repeated event', ({ result }) => result.events.push(result.events.at(-1))],
    ['no events', ({ result }) => delete result.events],
    ['no cursor', ({ result }) => delete result.cursor],
    ['a cursor behind its events', ({ result }) => Object.assign(result, { cursor: result.events[0].id })],
    ['an event without a value', ({ result }) => delete result.events[0].value],
    ['a failed database read', (reply) => Object.assign(reply, { error: { code: -32600, message: 'db read failed' } })],
  ])('fails over from a reply with %s', async (_, damage) => {
    const { node, urls, idsOf } = await chain([2, 2])
    const bad = await alteredEndpoint(node, (reply, { method }) => method === 'getEvents' && damage(reply))
    expect((await index(openSource([bad, ...urls], [{ address: A }]), 1000, 1001)).ids).toEqual(idsOf())
    expect(node.contentRequests).toHaveLength(2)
  })
})

describe('a failure that goes on', () => {
  const error =
    (message: string, code = -32603) =>
    (reply: any) =>
      Object.assign(reply, { error: { code, message } })
  const answer = { outage: false, block: 1000, message: expect.stringContaining('urls') }

  it.each<[string, (reply: any) => unknown, object]>([
    ['a repeated event is an answer', ({ result }) => result.events.push(result.events[0]), answer],
    ['an event that the node cannot parse is an answer', error('could not parse event: unknown event version'), answer],
    ['a missing getEvents is an answer', error('method not found', -32601), answer],
    ['a node that is starting is an outage', error('data stores are not initialized: DB is empty'), { outage: true }],
    ['an overload is an outage', error('request exceeded processing limit threshold', -32001), { outage: true }],
  ])('%s', async (_, damage, expected) => {
    const { node } = await chain([1])
    const url = await alteredEndpoint(node, (reply, { method }) => method === 'getEvents' && damage(reply))
    await expect(index(openSource([url], [{ address: A }]), 1000, 1000)).rejects.toMatchObject(expected)
  })

  it('is an outage when the socket is dropped', async () => {
    const { node, source } = await chain([1])
    node.endpoints[0]!.behaviour.fault = () => 'drop'
    await expect(index(source, 1000, 1000)).rejects.toMatchObject({ outage: true })
  })
})

describe('one URL before backends of different heights', () => {
  it.each([false, true])('loses nothing, with short pages and transactions = %s', async (transactions) => {
    const { node, idsOf } = await chain([3, 12, 0, 2, 5, 1])
    Object.assign(node.settings, { maxEventsLimit: 10, scanLedgers: 2 })
    let turn = 0
    const balancer = await serveHttpNode((_request, body) => {
      const lag = /getEvents|getLedgers/.test(body.toString()) && turn++ % 3 === 1 ? 4 : 0
      return node.answer({ behaviour: { lag }, settings: {} }, body)
    })
    onTestFinished(() => balancer.close())
    const source = openSource([balancer.url], [{ address: A }], { transactions })
    expect((await index(source, 1000, 1002)).ids.concat((await index(source, 1003, 1005)).ids)).toEqual(idsOf())
  })
})

describe('history below the retention', () => {
  it('gives the same rows through getLedgers, fees and failed transactions included', async () => {
    const { node, urls } = await startNode()
    for (let count = 0; count < 12; count++) {
      node.closeLedger([
        { events: [ping(A), { contract: '', topics: [], type: 'system' }], fee: 100n, refund: 30n },
        { events: [ping(B)], fee: 200n, refund: 5n, failed: true },
      ])
    }
    const expected = await index(openSource(urls, [{ address: '*' }]), 1000, 1011)
    expect(expected.blocks[0]!.events.map(({ name, success, index }) => [name, success, index])).toEqual([
      ['fee', true, 0n],
      ['fee', true, 1n],
      ['ping', true, 2n ** 43n],
      [null, true, 2n ** 43n + 1n],
      ['fee', true, 2n ** 63n - 2n ** 43n],
      ['fee', true, 2n ** 63n - 2n ** 43n + 1n],
    ])
    expect(expected.events[3]!.meta).toMatchObject({ id: '0000004294967300096-0000000001', type: 'system' })

    Object.assign(node.settings, { retainFrom: 1009, datastore: true, maxLedgersLimit: 3, overloadLedgers: 2 })
    expect((await index(openSource(urls, [{ address: '*' }]), 1000, 1011)).blocks).toEqual(expected.blocks)
    expect(node.calls).toContain('getLedgers')
  })

  it('is an error that names the oldest ledger when no endpoint has it', async () => {
    const { node, source } = await chain([1, 1, 1, 1])
    node.settings.retainFrom = 1002
    await expect(index(source, 1000, 1003)).rejects.toMatchObject({
      fault: 'history_unavailable',
      retryable: false,
      message: expect.stringMatching(/oldest ledger is 1002.*start_block/),
    })
    await expect(index(source, 0, 1003)).rejects.toThrow(/oldest ledger is 1002/)
  })

  it('passes over an endpoint without getLedgers, and names its oldest ledger when it is the only one', async () => {
    const { node, urls, idsOf } = await chain([1, 1, 1, 1])
    Object.assign(node.settings, { retainFrom: 1002, datastore: true })
    const plain = await alteredEndpoint(node, (reply, { method }) => {
      if (method === 'getLedgers') reply.error = { code: -32601, message: 'method not found' }
    })
    expect((await index(openSource([plain, ...urls], [{ address: A }]), 1000, 1003)).ids).toEqual(idsOf())
    await expect(index(openSource([plain], [{ address: A }]), 1000, 1003)).rejects.toMatchObject({
      retryable: false,
      message: expect.stringContaining('oldest ledger is 1002'),
    })
  })

  it('prefers an endpoint that still has the events', async () => {
    const { node, urls, idsOf } = await chain([1, 1, 1])
    node.endpoints[0]!.settings.retainFrom = 1002
    const both = [...urls, ...(await node.addEndpoint()).keys.urls]
    expect((await index(openSource(both, [{ address: A }]), 1000, 1002)).ids).toEqual(idsOf())
    expect(node.calls).not.toContain('getLedgers')
  })

  it('survives the edge moving past a cursor in use', async () => {
    const { node, idsOf } = await chain([25, 1])
    Object.assign(node.settings, { maxEventsLimit: 10, datastore: true })
    const url = await alteredEndpoint(node, ({ result }) => {
      if (result?.events) node.settings.retainFrom = 1001
    })
    expect((await index(openSource([url], [{ address: A }]), 1000, 1001)).ids).toEqual(idsOf())
  })

  it('refuses ledgers with a gap or unreadable contents', async () => {
    const { node, urls, idsOf } = await chain([1, 1, 1, 1])
    Object.assign(node.settings, { retainFrom: 1003, datastore: true })
    const gap = await alteredEndpoint(node, ({ result }) => result?.ledgers?.splice(1, 1))
    const newer = await alteredEndpoint(node, ({ result }) => {
      if (result?.ledgers) result.ledgers[0].metadataXdr = 'AAAACQ=='
    })
    expect((await index(openSource([gap, newer, ...urls], [{ address: A }]), 1000, 1003)).ids).toEqual(idsOf())
    await expect(index(openSource([newer], [{ address: A }]), 1000, 1003)).rejects.toThrow(/upgrade chainsink/)
  })
})

describe('the head', () => {
  it('comes from getHealth, with its close time', async () => {
    const { node, source } = await chain([0, 0, 0])
    node.settings.retainFrom = 1001
    expect(await source.cursor(signal)).toEqual({
      network: { passphrase: node.passphrase },
      oldest: 1001,
      final: 1002,
      head: 1002,
      headTime: 1_780_000_010_000,
    })
    expect(node.calls).toEqual(['getNetwork', 'getHealth'])
  })

  it('has a time on older nodes at the start and when it falls, without polling getLatestLedger', async () => {
    const { node, source } = await chain([0, 0, 0])
    node.settings.healthHasCloseTimes = false
    expect((await source.cursor(signal)).headTime).toBe(1_780_000_010_000)
    expect((await source.cursor(signal)).headTime).toBeUndefined()
    node.endpoints[0]!.behaviour.lag = 1
    expect((await source.cursor(signal)).headTime).toBe(1_780_000_005_000)
  })

  it('is read from a node that calls itself stale, and next from a healthy one', async () => {
    const { node, urls } = await chain([0, 0, 0])
    Object.assign(node.endpoints[0]!, { settings: { stale: true }, behaviour: { lag: 1 } })
    const source = openSource([...urls, ...(await node.addEndpoint()).keys.urls], [{ address: A }])
    expect((await source.cursor(signal)).head).toBe(1001)
    expect((await source.cursor(signal)).head).toBe(1002)
  })

  it.each([200, 403])(
    'is read through a gateway that refuses getHealth and getLedgers with HTTP %i',
    async (status) => {
      const { node } = await chain([0, 0, 0])
      const refusal = {
        status,
        body: '{"jsonrpc":"2.0","id":1,"error":{"code":-32000,"message":"Method not allowed"}}',
      }
      const gateway = await serveHttpNode((_request, body) =>
        /getHealth|getLedgers/.test(body.toString()) ? refusal : node.answer({ behaviour: {}, settings: {} }, body),
      )
      onTestFinished(() => gateway.close())
      const source = openSource([gateway.url], [{ address: A }])
      expect((await source.cursor(signal)).head).toBe(1002)
      expect(await source.blockAt!(1002, signal)).toBeNull()
    },
  )

  it('gives headers that tell a reset network apart', async () => {
    const seen = []
    for (const seed of [1, 2]) {
      const network = await startNetwork({ seed })
      onTestFinished(() => network.close())
      network.mine(2, 1)
      network.prune(1001)
      const source = openSource(network.endpoints[0]!.keys.urls, network.contracts)
      const header = (await source.blockAt!(1001, signal))!
      expect(header.time).toBe((await index(source, 1001, 1001)).blocks[0]!.time)
      expect(await source.blockAt!(1000, signal)).toBeNull()
      seen.push({ ...header, network: (await source.cursor(signal)).network })
    }
    expect(seen[0]!.network).toEqual(seen[1]!.network)
    expect(seen[0]!.hash).not.toBe(seen[1]!.hash)
    expect(seen[0]!.time).not.toBe(seen[1]!.time)
  })
})

describe('transactions', () => {
  it('are kept for every ledger, or for chosen addresses', async () => {
    const { node, urls } = await startNode()
    const [ann, bob] = [accountAddress('ann'), accountAddress('bob')]
    const first = node.closeLedger([
      { source: ann, events: [ping(A)], fee: 100n, refund: 30n },
      { source: bob, events: [ping(B)], fee: 200n, failed: true },
    ])
    node.closeLedger()

    const all = await index(openSource(urls, [{ address: A }], { transactions: true }), 1000, 1001)
    expect(all.blocks).toMatchObject([
      {
        hash: first.hash,
        kept: {
          transactions: [
            { index: 1, hash: all.events[0]!.txHash, from: ann, to: A, success: true, fee: 70n },
            { index: 2, from: bob, to: B, success: false, fee: 200n, meta: { function: 'call' } },
          ],
        },
      },
      { parentHash: first.hash, events: [], kept: { transactions: [] } },
    ])

    const narrow = openSource(urls, [{ address: A }], { transactions: [B] })
    const { blocks } = await index(narrow, 1000, 1001)
    expect(blocks.map(({ kept }) => kept!.transactions.map(({ from }) => from))).toEqual([[bob]])
    expect(all.batches.flatMap((batch) => narrow.decode(batch))).toEqual(blocks)
    expect(openSource(urls, [{ address: A }]).decode(all.batches[0])).toEqual(
      (await index(openSource(urls, [{ address: A }]), 1000, 1001)).blocks,
    )
  })
})
