import { describe, expect, it } from 'vitest'
import { type Fault, serveHttpNode } from '#devnet'
import { SimulatedChain, SimulatedToken } from '#devnet/antelope'
import { until } from '../../../../../tests/support/until.ts'
import { eventsOf, open, serve, signal } from '../../test/harness.ts'

const token = new SimulatedToken('eosio.token', 'EOS')
const TOKEN = [{ address: 'eosio.token', standard: 'eosio.token' }]
const TABLES = [{ address: 'eosio.token', tables: ['accounts'] }]
const span = (from: number, to: number) => Array.from({ length: to - from + 1 }, (_, at) => from + at)
const numbers = (blocks: { number: number }[]) => blocks.map((block) => block.number)

function grow(chain: SimulatedChain, head: number, memo = '') {
  while (chain.head < head) chain.produce({ transactions: [{ actions: [token.transfer('alice', 'bob', 1n, memo)] }] })
  return chain
}
const chainTo = (head: number, finalityLag = 0) => grow(new SimulatedChain(1, finalityLag), head)

describe('flow control', () => {
  it('reads a range longer than the window with one request and acknowledgements', async () => {
    const node = await serve(chainTo(60, 100))
    const { fetch } = open([node], TOKEN, { tuning: { max_messages_in_flight: 4 } })
    expect((await fetch({ from: 3, to: 60, final: 2 })).map((batch) => batch.to)).toEqual(span(3, 60))
    expect(node.requests).toMatchObject([{ from: 3, to: 60, credits: 4, irreversibleOnly: false, deltas: false }])
  })

  it('stops acknowledging while the consumer does not read', async () => {
    let newest = 0
    const blockFault = (block: number) => {
      newest = block
      return null
    }
    const node = await serve(chainTo(1500), { quirks: { blockFault }, behaviour: { latencyMs: 5 } })
    const { source } = open([node], TOKEN, { tuning: { max_messages_in_flight: 4 }, connection: { timeoutMs: 2000 } })
    for await (const batch of source.fetchRange({ from: 2, to: 1500 }, signal)) {
      await until(() => newest > batch.to)
      for (let round = 0; round < 5; round++) await source.cursor(signal)
      expect(newest).toBeLessThanOrEqual(batch.to + 4)
      break
    }
  })

  it('follows on one socket, which a fork between requests leaves clean', async () => {
    const chain = chainTo(10, 5)
    const node = await serve(chain)
    const { source, fetch } = open([node], TOKEN)
    for (let head = 11; head < 20; head++) {
      chain.rewind(1)
      grow(chain, head)
      const cursor = await source.cursor(signal)
      const batches = await fetch({ from: head - 1, to: head, final: cursor.final })
      expect(batches.map((batch) => batch.lastHash)).toEqual([chain.idAt(head - 1), cursor.headHash])
    }
    expect(node.connections).toBe(1)
  })

  it('reads blocks larger than its queue, and names the key for one over the limit', async () => {
    const node = await serve(grow(new SimulatedChain(), 6, 'x'.repeat(4_000_000)))
    const batches = await open([node], [{ address: 'other' }]).fetch({ from: 2, to: 6 })
    expect(batches.at(-1)).toMatchObject({ to: 6, items: 0 })
    const limited = open([node], TOKEN, { connection: { maxReplyBytes: 2 ** 20 } })
    await expect(limited.fetch({ from: 2, to: 6 })).rejects.toThrow('Raise max_reply_mb')
  })
})

describe('failover', () => {
  it.each<Fault>(['drop', 'hang', 'truncate', 'malformed', 'error'])(
    'resumes in mid-range after a %s',
    async (fault) => {
      const chain = chainTo(30)
      const first = await serve(chain, { quirks: { blockFault: (block) => (block === 12 ? fault : null) } })
      const second = await serve(chain)
      const connection = fault === 'hang' ? { timeoutMs: 1000 } : {}
      const blocks = await open([first, second], TOKEN, { connection }).read({ from: 2, to: 30 })
      expect(numbers(blocks)).toEqual(span(2, 30))
      // A dropped connection, or a timeout on a slow machine, may take the blocks just before it along.
      if (fault === 'drop' || fault === 'hang') expect(second.requests[0]!.from).toBeLessThanOrEqual(12)
      else expect(second.requests).toMatchObject([{ from: 12, to: 30 }])
    },
  )

  it('returns to the first endpoint after the cooldown', async () => {
    const chain = chainTo(5)
    const [first, second] = [await serve(chain, { behaviour: { fault: () => 'drop' } }), await serve(chain)]
    const { fetch } = open([first, second], TOKEN, { connection: { cooldownMs: 50 } })
    await fetch({ from: 2, to: 5 })
    expect([first.requests.length, second.requests.length]).toEqual([0, 1])
    first.behaviour = {}
    await until(async () => (await fetch({ from: 2, to: 5 })) && first.requests.length > 0)
  })

  it('takes final blocks only from a node that holds them to be final', async () => {
    const [forked, settled] = [chainTo(20, 10), chainTo(20)]
    forked.rewind(5)
    const nodes = [await serve(grow(forked, 20, 'orphan')), await serve(settled)]
    const blocks = await open(nodes, TOKEN).read({ from: 2, to: 20 })
    expect(blocks.map((block) => block.hash)).toEqual(span(2, 20).map((number) => settled.idAt(number)))
    expect(nodes[0]!.requests).toMatchObject([{ from: 2, to: 10, irreversibleOnly: true }])
  })

  it('refuses endpoints of another chain, in urls and in rpc_urls', async () => {
    const [ours, theirs] = [await serve(chainTo(5)), await serve(grow(new SimulatedChain(2), 9))]
    const { source } = open([ours, theirs], TOKEN)
    await source.cursor(signal)
    ours.behaviour = { fault: () => 'drop' }
    await expect(source.cursor(signal)).rejects.toThrow()
    ours.behaviour = {}

    const mixed = open([ours], TOKEN, { tuning: { rpc_urls: theirs.keys.rpc_urls } })
    await expect(mixed.read({ from: 2, to: 5 })).rejects.toThrow('serves another network')
  })

  it('says when the URL is the HTTP API, or the key is wrong', async () => {
    const statuses = [404, 401]
    const server = await serveHttpNode(() => ({ status: statuses[0], body: '' }))
    const cursor = () => {
      const keys = { urls: [server.url.replace('http', 'ws')], rpc_urls: [server.url] }
      return open([{ keys } as any], TOKEN).source.cursor(signal)
    }
    await expect(cursor()).rejects.toThrow('not a State History websocket')
    statuses.shift()
    await expect(cursor()).rejects.toThrow("Check the endpoint's key")
    await server.close()
  })
})

describe('forks', () => {
  it('reports one that happens while reversible blocks are read', async () => {
    const chain = chainTo(20, 15)
    const node = await serve(chain)
    node.quirks.blockFault = (block) => {
      if (block !== 12) return null
      node.quirks.blockFault = undefined
      queueMicrotask(() => {
        chain.rewind(10)
        grow(chain, 20, 'fork')
      })
      return null
    }
    const { fetch } = open([node], TOKEN, { tuning: { max_messages_in_flight: 1 } })
    await expect(fetch({ from: 6, to: 20, final: 5 })).rejects.toMatchObject({ fault: 'chain_changed' })
    expect((await fetch({ from: 6, to: 20, final: 5 })).at(-1)!.lastHash).toBe(chain.idAt(20))
  })

  it('notices one that the node does not go back for', async () => {
    const [ours, theirs] = [chainTo(10, 8), chainTo(8, 8)]
    grow(theirs, 11, 'fork')
    ours.append(theirs.at(11)!)
    const { fetch } = open([await serve(ours)], TOKEN)
    await expect(fetch({ from: 6, to: 11, final: 3 })).rejects.toMatchObject({ fault: 'chain_changed' })
  })
})

describe('history', () => {
  it('ends at the lower of the head and the logs', async () => {
    const chain = chainTo(20, 1)
    const { source } = open([await serve(chain, { quirks: { logLag: 2 } })], TOKEN)
    const network = { chain_id: chain.chainId }
    expect(await source.cursor(signal)).toEqual({ network, oldest: 0, final: 18, head: 18, headHash: chain.idAt(18) })
    await expect(source.blockAt!(19, signal)).rejects.toMatchObject({ fault: 'behind' })
  })

  it('may be read from block 0, as genesis holds nothing', async () => {
    const { fetch } = open([await serve(chainTo(4))], TOKEN)
    expect(await fetch({ from: 0, to: 4 })).toMatchObject([{ from: 0, to: 4, parentHash: null }])
    expect(await fetch({ from: 1, to: 1 })).toMatchObject([{ from: 1, to: 1, items: 0 }])
  })

  it('names the oldest block when pruned, unless another endpoint has the range', async () => {
    const pruned = await serve(Object.assign(chainTo(20), { oldest: 10 }))
    const { source, fetch } = open([pruned], TOKEN)
    const failure = { fault: 'history_unavailable', message: expect.stringMatching(/oldest is 10.*start_block/) }
    await expect(fetch({ from: 5, to: 20 })).rejects.toMatchObject(failure)
    expect(await source.blockAt!(9, signal)).toBeNull()
    const both = open([pruned, await serve(chainTo(20))], TOKEN)
    expect(eventsOf(await both.read({ from: 5, to: 20 }))).toHaveLength(16)
  })

  it.each(['leap', 'spring'] as const)('is missed when %s silently lacks what its status listed', async (flavour) => {
    const chain = chainTo(20)
    const onRequest = () => Object.assign(chain, { oldest: 10 })
    const { fetch } = open([await serve(chain, { quirks: { flavour }, onRequest })], TOKEN)
    await expect(fetch({ from: 5, to: 20 })).rejects.toMatchObject({ fault: 'history_unavailable' })
  })

  it.each(['traces', 'deltas'] as const)('never takes missing %s for empty ones', async (part) => {
    const chain = chainTo(9)
    chain.at(6)![part] = null
    const { fetch } = open([await serve(chain)], TABLES)
    await expect(fetch({ from: 2, to: 9 })).rejects.toThrow(`${part} of block 6`)
  })

  it('never asks for the block that holds the whole state, and needs a state log only for tables', async () => {
    const node = await serve(chainTo(20), { quirks: { stateBegin: 8 } })
    await expect(open([node], TABLES).fetch({ from: 8, to: 20 })).rejects.toThrow('its oldest is 9')
    expect(node.requests).toEqual([])
    node.quirks.stateBegin = null
    await expect(open([node], TABLES).source.cursor(signal)).rejects.toThrow('chain-state-history = true')
    expect(await open([node], TOKEN).read({ from: 2, to: 20 })).toHaveLength(19)
  })
})
