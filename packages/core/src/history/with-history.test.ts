import { describe, expect, it } from 'vitest'
import { every, signal, toyHistory } from './test/toy-history.ts'

const BUSY = every(3, 20_000)
const down = () => {
  throw new Error('It is down.')
}

describe.each(['giver', 'lister'] as const)('a service that is a %s', (kind) => {
  const busy = kind === 'giver' ? BUSY : every(50, 20_000)
  const toy = (cooldownMs?: number) => toyHistory(kind, 20_000, busy, cooldownMs)

  it("gives the node's blocks for a small part of its requests", async () => {
    const { read, node, warnings } = toy()
    expect(await read()).toEqual(busy)
    expect(node.requests).toBeLessThan(1000)
    expect(warnings).toEqual([])
  })

  it('is not asked for a few blocks, for blocks that are not final, or by a caller that checks', async () => {
    const { read, server } = toy()
    await read({ to: 31 })
    await read({ from: 1000, to: 2000, final: 1010 })
    await read({ to: 2000, preferNode: true })
    expect(server.requests).toBe(0)
  })

  it('leaves to the node what lies before and after it, and says so', async () => {
    const { read, node, server, warnings } = toy()
    Object.assign(server, { first: 301, last: 19_000 })
    expect(await read()).toEqual(busy)
    expect(node.requests).toBeLessThan(2300)
    expect(warnings).toEqual([expect.stringMatching(/begins later/), expect.stringMatching(/lags.*19000.*20000/)])
  })

  it.each([
    [{ network: { id: 'other' } }, /another network: its id is other, not toy/],
    [{ network: {}, hash: (block) => `x${block}` }, /block 20000 is x20000, and the node's is h20000/],
    [{ busy: [] }, /left out block/],
  ])('is dropped for good before any of its blocks is used, with %o', async (lie, said) => {
    const { read, server, warnings } = toyHistory(kind, 20_000, BUSY, 0)
    Object.assign(server, lie)
    expect(await read()).toEqual(BUSY)
    const { requests } = server
    expect(await read()).toEqual(BUSY)
    expect(server.requests).toBe(requests)
    expect(warnings).toEqual([expect.stringMatching(said)])
  })

  it.each([
    ['first', (block: number) => block !== busy[0]],
    ['last', (block: number) => block !== busy.at(-1)],
  ])('is caught every time when it lacks the %s block with rows', async (_which, has) => {
    const { read, server, warnings } = toy()
    server.busy = busy.filter(has)
    expect(await read({ from: busy[0] })).toEqual(busy)
    expect(warnings).toEqual([expect.stringMatching(/disagrees.*left out block/)])
  })

  it('is left by every read under way, once one has caught it out', async () => {
    const long = every(50, 200_000)
    const { read, open, server } = toyHistory(kind, 200_000, long)
    const batches = open().fetchRange({ from: 1, to: 200_000 }, signal)[Symbol.asyncIterator]()
    await batches.next()
    server.network = { id: 'other' }
    await read({ to: 100 })
    const { requests } = server
    while (!(await batches.next()).done);
    expect(server.requests).toBe(requests)
  })

  it('rests after a failure, and is taken up again', async () => {
    const resting = toy()
    resting.server.before = down
    expect(await resting.read()).toEqual(busy)
    expect(resting.warnings).toEqual(['the history service failed; going on from the node: It is down.'])

    const { read, server, node } = toy(0)
    let failures = 3
    server.before = () => void (failures-- > 0 && down())
    expect(await read()).toEqual(busy)
    expect(node.requests).toBeLessThan(1500)
  })

  it('says once why it cannot serve a source', async () => {
    const { read, offer, server, warnings } = toy()
    offer.whyUnfit = () => 'it knows no wildcards'
    expect(await read()).toEqual(busy)
    expect([server.requests, warnings]).toEqual([0, [expect.stringMatching(/cannot serve.*no wildcards/)]])
  })
})

describe('a service that gives blocks', () => {
  const toy = () => toyHistory('giver', 20_000, BUSY)

  it('is asked again for the rest when its stream ends early', async () => {
    const { read, server, node, warnings } = toy()
    let batches = 0
    server.alter = (batch) => (++batches % 3 === 0 ? null : batch)
    expect(await read()).toEqual(BUSY)
    expect([node.requests < 1500, warnings]).toEqual([true, []])
  })

  it.each([
    ['nothing', () => null, /failed.*ended its answer where block 1 was due/],
    ['a gap', (batch) => ({ ...batch, from: batch.from + 1 }), /failed.*blocks 2 to 1000 where block 1 was due/],
    ['a broken link', (batch) => ({ ...batch, parentHash: 'x' }), /disagrees.*block 1001 follows x, not h1000/],
    ['another fork', (batch) => ({ ...batch, lastHash: 'x' }), /disagrees.*block 1000 is x/],
    ['rows of its own', (batch) => ({ ...batch, raw: every(1, batch.to, batch.from) }), /where the node has none/],
  ])('is replaced by the node when it gives %s', async (_what, alter, said) => {
    const { read, server, warnings } = toy()
    server.alter = alter
    expect(await read()).toEqual(BUSY)
    expect(warnings).toEqual([expect.stringMatching(said)])
  })

  it.each([true, false])('stands in for a pruned node (which tells its oldest block: %s)', async (tellsOldest) => {
    const { read, open, node, server } = toy()
    Object.assign(node, { oldest: 15_500, tellsOldest })
    server.first = 1
    // Schedules take a missing header above `oldest` for a height that the chain skipped.
    expect((await open().cursor(signal)).oldest).toBe(tellsOldest ? 15_500 : 0)
    expect(await read()).toEqual(BUSY)
    expect(await read({ to: 10 })).toEqual([3, 6, 9])

    // A caller that checks gets the node's word for every block that the node has.
    server.busy = every(3, 15_499)
    expect(await read({ preferNode: true })).toEqual(BUSY)
  })

  it('is sampled as soon as the node has the blocks', async () => {
    const { read, node, server, warnings } = toy()
    node.oldest = 12_500
    server.alter = (batch) => (batch.from < 12_000 ? batch : { ...batch, raw: every(3, 12_499, 12_003) })
    const found: number[] = []
    await expect(read({}, undefined, found)).rejects.toMatchObject({ code: 'history_disagrees', retryable: false })
    expect(found).toEqual(every(3, 12_000))
    expect(warnings).toEqual([expect.stringMatching(/disagrees.*chainsink verify/)])
  })

  it('is waited for when the node cannot replace it, and no block is skipped', async () => {
    const { read, open, node, server } = toy()
    node.oldest = 15_000
    server.before = (from) => void (from > 5000 && down())
    const found: number[] = []
    const waiting = { retryable: true, outage: true }
    await expect(read({}, undefined, found)).rejects.toMatchObject({
      ...waiting,
      message: expect.stringMatching(/lacks block 5001.*is down/),
    })
    server.before = () => {}
    server.last = 9000
    const source = open()
    await expect(read({ from: 5001 }, source, found)).rejects.toMatchObject({ ...waiting, block: 9001 })
    server.last = 20_000
    expect(await read({ from: 9001 }, source, found)).toEqual(BUSY)
  })

  it("leaves the node's own error where neither has a block", async () => {
    const { read, node, server } = toy()
    node.oldest = 15_000
    server.first = 100
    await expect(read()).rejects.toMatchObject({ fault: 'history_unavailable', retryable: false })
  })
})

describe('a service that lists heights', () => {
  it('lists a year once, however small the ranges that it is read in', async () => {
    const busy = every(1300, 52_000_000)
    const { read, open, node, server } = toyHistory('lister', 52_000_000, busy)
    const source = open()
    const found: number[] = []
    for (const to of every(130_000, 52_000_000)) await read({ from: to - 129_999, to }, source, found)
    expect(found).toEqual(busy)
    expect(server.requests).toBeLessThan(250)
    expect(node.requests).toBeLessThan(1.04 * busy.length)
  })

  it('scans only where the contract is so busy that listing is dearer', async () => {
    const busy = [...every(1000, 300_000), ...every(2, 400_000, 300_002)]
    const { read, node } = toyHistory('lister', 400_000, busy)
    expect(await read()).toEqual(busy)
    const scanned = node.scanned.filter(([from, to]) => to - from > 10)
    expect(scanned[0]?.[0]).toBeGreaterThan(200_000)
    expect(scanned.filter(([from]) => from > 300_000).length).toBeGreaterThan(980)
  })

  it('is dropped when it lists a height that the chain skipped', async () => {
    const busy = every(50, 20_000)
    const { read, node, server, warnings } = toyHistory('lister', 20_000, busy)
    node.skipped = 7
    server.busy = [7, ...busy]
    expect(await read()).toEqual(busy)
    expect(warnings).toEqual([expect.stringMatching(/disagrees.*lists block 7/)])
  })

  it('cannot stand in for a pruned node', async () => {
    const { read, open, node } = toyHistory('lister', 20_000, every(50, 20_000))
    node.oldest = 500
    expect((await open().cursor(signal)).oldest).toBe(500)
    await expect(read()).rejects.toMatchObject({ fault: 'history_unavailable' })
  })
})
