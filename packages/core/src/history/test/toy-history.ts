import { createSource, defaultConnection, NodeError, type RawBatch, silentLogger } from '../../index.ts'

export const signal = new AbortController().signal

function countBelow(heights: readonly number[], block: number, low = 0, high = heights.length): number {
  if (low === high) return low
  const middle = (low + high) >> 1
  return heights[middle]! < block
    ? countBelow(heights, block, middle + 1, high)
    : countBelow(heights, block, low, middle)
}
const within = (heights: readonly number[], { from, to }) =>
  heights.slice(countBelow(heights, from), countBelow(heights, to + 1))

/** A chain in memory whose blocks at `busy` heights have one event each, with a node and both kinds of service. */
export function toyHistory(service: 'giver' | 'lister', final: number, busy: number[], cooldownMs = 60_000) {
  const held = new Set(busy)
  const node = { oldest: 0, tellsOldest: true, requests: 0, skipped: -1, scanned: [] as [number, number][] }
  const server = {
    network: { id: 'toy' } as Record<string, string>,
    first: 0,
    last: final,
    busy,
    requests: 0,
    hash: (block: number) => `h${block}`,
    /** Called before each answer about blocks. */
    before(_from: number): void {},
    /** Changes each batch that it gives; null ends the stream. */
    alter: (batch: RawBatch): RawBatch | null => batch,
  }
  const batchOf = (from, to, heights, hash = (block) => `h${block}`) => {
    const raw = within(heights, { from, to })
    return { from, to, parentHash: hash(from - 1), lastHash: hash(to), items: raw.length, raw }
  }
  function* spans({ from, to }, width: number) {
    for (; from <= to; from += width) yield { from, to: Math.min(to, from + width - 1) }
  }

  const create = () => ({
    cursor: async () => ({ network: { id: 'toy' }, oldest: node.tellsOldest ? node.oldest : 0, final, head: final }),
    blockAt: async (number) => (number < node.oldest ? null : { number, hash: `h${number}`, time: number }),
    async *fetchRange(range) {
      if (range.from < node.oldest) throw new NodeError('history_unavailable', `Block ${range.from} is pruned.`)
      if (range.heights?.includes(node.skipped)) {
        throw new NodeError('history_unavailable', 'There is no such block.', { block: node.skipped })
      }
      if (range.heights) {
        node.requests += range.heights.length
        return yield batchOf(
          range.from,
          range.to,
          range.heights.filter((one) => held.has(one)),
        )
      }
      for (const { from, to } of spans(range, 100)) {
        node.requests += to - from + 1
        node.scanned.push([from, to])
        yield batchOf(from, to, busy)
      }
    },
    decode: ({ raw }) =>
      raw.map((number) => ({ number, hash: `h${number}`, parentHash: null, time: number, events: [{ index: 0n }] })),
  })
  const coverage = async () => {
    server.requests++
    return { network: server.network, first: server.first, last: server.last, lastHash: server.hash(server.last) }
  }
  const giver = {
    coverage,
    async *fetchRange(range) {
      for (const { from, to } of spans(range, 1000)) {
        server.requests++
        server.before(from)
        const batch = server.alter(batchOf(from, to, server.busy, server.hash))
        if (!batch) return
        yield batch
      }
    },
  }
  const lister = {
    coverage,
    nodeRequests: { scanned: 0.1, listed: 1 },
    async measure(range) {
      server.requests++
      const blocks = within(server.busy, range).length
      return { blocks, requests: Math.ceil(blocks / 200) }
    },
    async list(range) {
      server.before(range.from)
      const all = within(server.busy, range)
      const heights = all.slice(0, 2000)
      server.requests += 1 + Math.floor(heights.length / 200)
      return { to: heights.length < all.length ? heights.at(-1) : range.to, heights: heights.reverse() }
    },
  }
  const offer = { defaults: {}, whyUnfit: (): string | null => null, open: async () => ({ giver, lister })[service] }
  const adapter: any = { blockTimeMs: 1000, defaults: {}, create, history: { [service]: offer } }
  const connection = { ...defaultConnection(adapter, []), cooldownMs }
  const history = { service, connection }
  const warnings: string[] = []
  const warn = ({ error, reason }: any, message: string) => void warnings.push(`${message}: ${error ?? reason}`)
  const log = { ...silentLogger, warn, child: () => log }
  const settings: any = { adapter, name: 'toy', definition: {}, confirmations: null, connection, tuning: {}, history }
  const open = () => createSource(settings, { log, observer: { onRequest() {} }, countSkipped() {} })

  /** The busy heights that a range gives, whose batches must tile it. They are added to `found` as they come. */
  async function read(range: object = {}, source = open(), found: number[] = []) {
    const whole = { from: 1, to: final, ...range }
    let next = whole.from
    for await (const batch of source.fetchRange(whole, signal)) {
      if (batch.from !== next) throw new Error(`${batch.from} came where ${next} was due`)
      next = batch.to + 1
      found.push(...source.decode(batch).map(({ number }) => number))
    }
    if (next !== whole.to + 1) throw new Error(`the batches end at ${next - 1}`)
    return found
  }
  return { node, server, offer, settings, warnings, open, read }
}

export const every = (step: number, to: number, from = step) =>
  Array.from({ length: Math.floor((to - from) / step) + 1 }, (_, at) => from + at * step)
