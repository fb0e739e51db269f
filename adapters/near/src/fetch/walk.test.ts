import { describe, expect, it, onTestFinished } from 'vitest'
import { defaultConnection } from '#core'
import { serveHttpNode } from '#devnet'
import { functionCall, NearChain } from '#devnet/near'
import near from '../index.ts'
import { requestRate, sameSite } from '../node/transport.ts'
import { open, read, serve, signal } from '../test/harness.ts'
import { archivePath } from './archives.ts'

const span = (from, to) => Array.from({ length: to - from + 1 }, (_, at) => from + at)
const heights = ({ blocks }) => blocks.map((block) => block.number)
const contents = (node) => node.requests.filter((path) => /^\/v0\/block\/1\d+$/.test(path))
const archives = (node) => node.requests.filter((path) => path.startsWith('/raw/'))

/** One call in every block from 1000 to `last`. */
function chainOf(last, { skipped = [], seed = 1, old = false } = {}) {
  const chain = new NearChain(seed)
  for (const height of span(1000, last)) {
    if (skipped.includes(height)) chain.skip()
    else {
      const header = chain.append([{ receiver: 'app.near', actions: [functionCall('ping')] }])
      if (old) header.prev_height = null
    }
  }
  return chain
}

describe.each([
  ['with prev_height', false],
  ['in old blocks, without prev_height', true],
])('empty heights %s', (_name, old) => {
  it('are confirmed by prev_hash at the start, middle and end of a range', async () => {
    const chain = chainOf(1012, { skipped: [1002, 1003, 1005, 1008, 1009, 1010], old })
    const source = open((await serve(chain)).url)
    const result = await read(source, { from: 1002, to: 1009 })
    expect(heights(result)).toEqual([1004, 1006, 1007])
    expect(result.batches[0]).toMatchObject({ from: 1002, parentHash: chain.header(1001).hash })
    expect(result.batches.at(-1)).toMatchObject({ to: 1009, lastHash: chain.header(1007).hash })

    const { hash } = chain.header(1007)
    const empty = await read(source, { from: 1008, to: 1009 })
    expect(empty.batches).toMatchObject([{ from: 1008, to: 1009, parentHash: hash, lastHash: hash, items: 0 }])
    expect(await source.blockAt(1005, signal)).toBeNull()
  })

  it('are filled from another endpoint when the first has lost them', async () => {
    const chain = chainOf(1040, { skipped: [1014], old })
    const lossy = await serve(chain, { lost: new Set([1001, 1013, 1015, 1031, 1032]) })
    const source = open([lossy.url, (await serve(chain)).url])
    const result = await read(source, { from: 1001, to: 1031 })
    expect(heights(result)).toEqual(span(1001, 1031).filter((height) => height !== 1014))
    expect(result.batches.at(-1).lastHash).toBe(chain.header(1031).hash)
  })

  it.concurrent.for([
    ['first', 1004, 1006],
    ['middle', 1002, 1006],
    ['last', 1002, 1004],
  ])('stop a range whose %s block no endpoint has', async ([_where, from, to], context) => {
    const node = await serve(chainOf(1008, { old }), { lost: new Set([1004]) }, context)
    let covered = from - 1
    const fetching = async () => {
      for await (const batch of open(node.url).fetchRange({ from, to }, signal)) covered = batch.to
    }
    await context.expect(fetching()).rejects.toMatchObject({
      code: 'history_unavailable',
      message: expect.stringMatching(/from 1004 to 1004; the oldest after that is 1005.*full history/),
    })
    context.expect(covered).toBe(1003)
  })
})

describe('fetching', () => {
  it('asks again for a block that was null for a moment', async () => {
    const lost = new Set([1002])
    let asked = 0
    const node = await serve(chainOf(1004), {
      lost,
      onContent: ({ from }) => from === 1002 && ++asked > 2 && lost.clear(),
    })
    expect(heights(await read(open(node.url), { from: 1000, to: 1004 }))).toEqual(span(1000, 1004))
  })

  it('refuses a block that does not follow the one before it', async () => {
    const chain = chainOf(1004)
    chain.header(1003).prev_hash = chain.hash('elsewhere')
    await expect(read(open((await serve(chain)).url), { from: 1000, to: 1004 })).rejects.toThrow(/Block 1003 follows/)
  })

  it('names the oldest block when the range starts before it', async () => {
    const source = open((await serve(chainOf(1002))).url)
    await expect(read(source, { from: 5, to: 1002 })).rejects.toMatchObject({
      code: 'history_unavailable',
      message: expect.stringMatching(/oldest is 999.*start_block/),
    })
  })

  it('reads headers from whole blocks where a mirror serves nothing else', async () => {
    const chain = chainOf(1003)
    const mirror = await serveHttpNode(({ url }) => {
      const height = url === '/v0/last_block/final' ? chain.head : Number(/^\/v0\/block\/(\d+)$/.exec(url)?.[1])
      return height ? { body: chain.messageJson(height) } : { status: 404, body: '' }
    })
    onTestFinished(() => mirror.close())
    const source = open(mirror.url)
    expect((await source.cursor(signal)).head).toBe(1003)
    expect((await source.blockAt(1001, signal)).hash).toBe(chain.header(1001).hash)
    expect(heights(await read(source, { from: 1000, to: 1003 }))).toEqual(span(1000, 1003))
  })

  it('says so when the URL is no neardata server', async () => {
    const source = open(`${(await serve(chainOf(1000))).url}/rpc`)
    await expect(source.cursor(signal)).rejects.toThrow(/HTTP 404.*JSON-RPC nodes belong in rpc_urls/)
  })

  it('never asks an endpoint for a height above its head, which would be held open', async () => {
    const chain = chainOf(1008)
    const lagging = await serve(chain, { behaviour: { lag: 3 } })
    const source = open([lagging.url, (await serve(chain)).url])
    expect(heights(await read(source, { from: 1000, to: 1008 }))).toEqual(span(1000, 1008))
    expect(lagging.requests.filter((path) => /100[678]/.test(path))).toEqual([])
  })

  it('passes over an endpoint of another network', async () => {
    const chain = chainOf(1004)
    const [first, other, last] = [await serve(chain), await serve(chainOf(1004, { seed: 2 })), await serve(chain)]
    const source = open([first.url, other.url, last.url])
    expect(await source.cursor(signal)).toEqual({
      network: { first_block: '999', genesis: chain.header(999).hash },
      oldest: 999,
      final: 1004,
      head: 1004,
      headHash: chain.header(1004).hash,
      headTime: 1_760_000_003_123,
    })
    await first.close()
    const { blocks } = await read(source, { from: 1000, to: 1004 })
    expect(blocks.map((block) => block.hash)).toEqual(span(1000, 1004).map((height) => chain.header(height).hash))
    expect(contents(other)).toEqual([])
  })

  it('outlasts every kind of fault', async () => {
    const faults = ['throttle', 'error', 'truncate', 'malformed', 'drop', 'hang']
    let requests = 0
    const fault = () => (++requests % 8 === 0 ? (faults.shift() ?? null) : null)
    const node = await serve(chainOf(1060), { behaviour: { fault }, archives: false })
    expect(heights(await read(open(node.url, { timeoutMs: 1500 }), { from: 1000, to: 1060 }))).toEqual(span(1000, 1060))
    expect(faults).toEqual([])
  })

  it('fetches concurrently', async () => {
    const node = await serve(chainOf(1008))
    const source = open(node.url, { concurrency: 3 })
    await source.cursor(signal)
    let answered = 0
    let mostOpen = 0
    node.options.onContent = () => {
      mostOpen = Math.max(mostOpen, contents(node).length - answered)
    }
    node.behaviour = { latencyMs: 200, fault: () => void answered++ }
    await read(source, { from: 1000, to: 1005 })
    expect(mostOpen).toBe(3)
  })

  it('follows a redirect once, and returns from a host that lacks the later blocks', async () => {
    const chain = chainOf(1060)
    const old = await serve(chain, { lost: new Set(span(1040, 1060)) })
    const node = await serve(chain, { archiveHost: { url: old.url, below: 1040 } })
    const source = open(node.url, { concurrency: 1, tuning: { archives: false } })
    expect(heights(await read(source, { from: 1000, to: 1049 }))).toEqual(span(1000, 1049))
    expect([contents(node).length, contents(old).length]).toEqual([1 + 10, 40 + 1])
  })

  it("shows the caller a foreign parent of the block after a range's empty heights", async () => {
    const chain = chainOf(1006, { skipped: [1003, 1004] })
    const { batches } = await read(open((await serve(chain)).url), { from: 1003, to: 1004, parentHash: 'another' })
    expect(batches).toMatchObject([{ parentHash: chain.header(1002).hash }])
  })

  it.concurrent.for([
    [{ status: 500, body: '"Broken"' }, false, /HTTP 500: "Broken"/],
    [{ status: 404, body: '' }, false, /HTTP 404/],
    [{ body: '{"block":' }, false, /\{"block":, but the reply is not JSON/],
    [{ body: '{"error":"gone"}' }, false, /"gone"\}, but the reply has no NEAR block header/],
    [{ body: chainOf(1001).messageJson(1001) }, false, /but it is block 1001/],
    [{ body: 'null' }, false, /every endpoint answers null/],
    [{ status: 503, body: '' }, true, /HTTP 503/],
  ])('tells an outage from an answer that names the block and a remedy: %#', async ([reply, outage, text], context) => {
    const node = await serve(chainOf(1002), { intercept: (path) => path === '/v0/block/1002' && reply }, context)
    const error = await read(open(node.url), { from: 1002, to: 1002 }).catch((thrown) => thrown)
    context.expect(error).toMatchObject({ outage, block: outage ? undefined : 1002 })
    context.expect(error.message).toMatch(text)
    context.expect(/Block 1002.*to urls/.test(error.message)).toBe(!outage)
  })

  it('counts redirects against the request rate', async () => {
    const chain = chainOf(1008)
    const old = await serve(chain)
    const node = await serve(chain, { archiveHost: { url: old.url, below: 1008 } })
    const started = Date.now()
    await read(open(node.url, { requestsPerSecond: 50 }), { from: 1000, to: 1007 })
    expect(Date.now() - started).toBeGreaterThanOrEqual((node.requests.length + old.requests.length - 2) * 20)
  })

  it("keeps to the free tier's rate only on the public servers without a key", () => {
    const rate = (url, key, more) => requestRate({ ...defaultConnection(near, [url]), ...more }, key)
    expect(rate('https://mainnet.neardata.xyz') * 60).toBeLessThanOrEqual(180)
    expect(rate('https://mainnet.neardata.xyz')).toBeGreaterThan(2)
    expect(rate('https://mainnet.neardata.xyz', undefined, { requestsPerSecond: 1 })).toBe(1)
    expect(rate('https://mainnet.neardata.xyz', 'key')).toBeNull()
    expect(rate('https://mainnet.neardata.xyz?apiKey=key')).toBeNull()
    expect(rate('http://127.0.0.1:3005')).toBeNull()
  })
})

describe('ten-block archives', () => {
  it('are named after their first height', () => {
    expect(archivePath(151_768_250)).toBe('/raw/000151/768/000151768250.tgz')
  })

  it('give the same rows as single blocks, in a tenth of the requests', async () => {
    const chain = chainOf(1130, { skipped: [1020, 1039, 1040] })
    const [node, plain] = [await serve(chain), await serve(chain)]
    const range = { from: 1008, to: 1111 }
    const single = await read(open(plain.url, { tuning: { archives: false } }), range)
    expect((await read(open(node.url), range)).blocks).toEqual(single.blocks)
    expect(single.blocks).toHaveLength(101)
    expect([archives(node).length, contents(node).length, archives(plain).length]).toEqual([10, 4, 0])
  })

  it('are given up on a server without them, and a 404 is never ten skipped heights', async () => {
    const node = await serve(chainOf(1200), { archives: false })
    expect(heights(await read(open(node.url), { from: 1000, to: 1200 }))).toEqual(span(1000, 1200))
    expect(archives(node).length).toBeLessThan(12)
  })

  it.each([
    [4, 502, 10],
    [4, 404, 120],
    [12, 502, 150],
  ])('are taken up again after %i answers of %i', async (count, status, mostSingles) => {
    let asked = 0
    const intercept = (path) => path.startsWith('/raw/') && ++asked > 5 && asked <= 5 + count && { status, body: '' }
    const node = await serve(chainOf(1420), { intercept })
    expect(heights(await read(open(node.url), { from: 1000, to: 1399 }))).toEqual(span(1000, 1399))
    expect(contents(node).length).toBeLessThanOrEqual(mostSingles)
  })

  it('that lack blocks at their start, middle or end are made whole', async () => {
    const chain = chainOf(1060, { skipped: [1024] })
    const short = await serve(chain, { lost: new Set([1010, 1015, 1019, 1020, 1029]) })
    const source = open([short.url, (await serve(chain)).url])
    await source.cursor(signal)
    const result = await read(source, { from: 1010, to: 1029 })
    expect(archives(short)).toHaveLength(2)
    expect(heights(result)).toEqual(span(1010, 1029).filter((height) => height !== 1024))
  })

  it('are found on the host that old heights redirect to', async () => {
    const chain = chainOf(1220)
    const old = await serve(chain)
    const node = await serve(chain, { archiveHost: { url: old.url, below: 1200 } })
    const source = open(node.url, { concurrency: 1 })
    expect(heights(await read(source, { from: 1000, to: 1199 }))).toEqual(span(1000, 1199))
    expect(archives(old).length).toBeGreaterThanOrEqual(18)
  })
})

describe('the API key', () => {
  const apiKey = 'k3y+with/odd=signs'

  it.each([
    ['api_key', (url) => open(url, { tuning: { api_key: apiKey } })],
    ['the URL', (url) => open(`${url}/?apiKey=${encodeURIComponent(apiKey)}`)],
    ['a header', (url) => open(url, { headers: { Authorization: `Bearer ${apiKey}` } })],
  ])('survives redirects when given in %s', async (_how, connect) => {
    const chain = chainOf(1060)
    const old = await serve(chain, { apiKey })
    const node = await serve(chain, { apiKey, archiveHost: { url: old.url, below: 1050 } })
    expect(heights(await read(connect(node.url), { from: 1000, to: 1055 }))).toEqual(span(1000, 1055))
  })

  it('stays out of errors when the server repeats it', async () => {
    const node = await serve(chainOf(1001), { apiKey })
    const source = open(node.url, { tuning: { api_key: 'wrong-secret' } })
    const error = await source.cursor(signal).catch((thrown) => thrown)
    expect(error.message).toMatch(/HTTP 401: "Invalid API key \*\*\*".*key and quota/)
  })

  it('is not sent on to another site', async () => {
    const seen = []
    const stranger = await serveHttpNode((request) => {
      seen.push([request.url, request.headers.authorization])
      return { status: 403, body: '' }
    })
    const location = `${stranger.url.replace('127.0.0.1', 'localhost')}/moved`
    const node = await serveHttpNode(() => ({ status: 302, headers: { location }, body: '' }))
    onTestFinished(() => Promise.all([stranger.close(), node.close()]))
    const source = open(node.url, { tuning: { api_key: apiKey }, headers: { authorization: 'Bearer other' } })
    await expect(source.cursor(signal)).rejects.toThrow(/HTTP 403/)
    expect(seen).toEqual([['/moved', undefined]])
  })

  it.each([
    ['https://a1.mainnet.example', true],
    ['https://mainnet.example', true],
    ['http://a1.mainnet.example', false],
    ['https://evilmainnet.example', false],
  ])('may go from https://mainnet.example to %s: %s', (url, allowed) => {
    expect(sameSite(new URL('https://mainnet.example'), new URL(url))).toBe(allowed)
  })
})
