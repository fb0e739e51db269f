import { EndpointPool, fields, httpFailure, httpRequest, jsonBody, NodeError, prefetch } from 'chainsink/adapter'
import { z } from 'zod'

const PAGE = 100

const spelled = (pattern) => (text) => pattern.exec(text.trim().toLowerCase())?.[0] ?? null
const spellAddress = spelled(/^[a-z]{1,32}$/)
const spellHash = spelled(/^[0-9a-f]{64}$/)

export default {
  blockTimeMs: 1000,
  defaults: { pollIntervalMs: 500 },
  protocols: ['http:', 'https:'],
  schemas: () => ({
    contract: z.strictObject(
      fields.contractFields({ standards: ['coin'], spell: spellAddress, expected: 'a name of up to 32 letters' }),
    ),
    options: z.strictObject({}),
    tuning: z.strictObject({}),
  }),
  spellAddress,
  spellHash,
  create,
}

function create({ connection, contracts }, { log, observer }) {
  const pool = new EndpointPool({ connection, log, observer })

  /** What `read` throws counts against the endpoint, so the pool tries again or asks another. */
  const get = (path, signal, read) =>
    pool.request({ method: path.split('?')[0], signal }, async (endpoint, attempt) => {
      const reply = await httpRequest(endpoint, connection, { url: new URL(path, endpoint.url) }, attempt)
      if (reply.status !== 200) throw httpFailure(endpoint, reply)
      return read(jsonBody(endpoint, reply), endpoint)
    })

  const cursor = (signal) =>
    get('status', signal, ({ network, height }, endpoint) => {
      pool.reportHead(endpoint, height)
      return { network: { name: network }, oldest: 0, final: height, head: height }
    })

  const fetchPage = ({ from, to }, signal) =>
    get(`blocks?from=${from}&to=${to}`, signal, (blocks, endpoint) => {
      if (blocks.length !== to - from + 1) {
        throw new NodeError('behind', `${endpoint.label} does not have block ${from + blocks.length} yet.`)
      }
      const raw = blocks.filter((block) => block.payments.length > 0)
      return { from, to, parentHash: blocks[0].parent, lastHash: blocks.at(-1).hash, items: raw.length, raw }
    })

  function* pages({ from, to }) {
    for (let first = from; first <= to; first += PAGE) yield { from: first, to: Math.min(to, first + PAGE - 1) }
  }

  return {
    selectors: ['payments'],
    cursor,
    fetchRange: (range, signal) => prefetch(pages(range), connection.concurrency, fetchPage, signal),
    decode: (batch) => batch.raw.map((block) => decodeBlock(block, contracts)),
  }
}

function decodeBlock({ height, hash, parent, time, payments }, contracts) {
  const wants = (coin) =>
    contracts.some(
      ({ address, events = ['Paid'] }) => (address.includes(coin) || address.includes('*')) && events.includes('Paid'),
    )
  // Numbered before filtering, so that an index does not depend on the config.
  const kept = payments.map((payment, at) => ({ ...payment, index: BigInt(at) })).filter(({ coin }) => wants(coin))
  return {
    number: height,
    hash,
    parentHash: parent,
    time,
    events: kept.map(({ index, id, coin, from, to, amount }) => ({
      index,
      txHash: id,
      contract: coin,
      kind: 'event',
      name: 'Paid',
      args: { from, to, amount },
      success: true,
      meta: null,
    })),
    transfers: kept.map(({ index, id, coin, from, to, amount }) => ({
      eventIndex: index,
      txHash: id,
      token: coin,
      tokenId: null,
      from,
      to,
      amount: BigInt(amount),
    })),
  }
}
