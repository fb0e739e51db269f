import { describe, expect, it, onTestFinished } from 'vitest'
import { type DecodedBlock, defaultConnection, silentLogger } from '#core'
import {
  type CcdScanSettings,
  createToken,
  init,
  interrupted,
  moduleWithEvents,
  quietChain,
  rejected,
  resumed,
  SimulatedChain,
  serveCcdScan,
  tokenEvent,
  tokenUpdate,
  update,
  updated,
  upgraded,
  wasmModule,
} from '#devnet/concordium'
import adapter from '../../index.ts'
import { openSource, type Settings, serve, signal, sourceOn } from '../../test/harness.ts'
import { eventType } from '../../test/values.ts'
import { CcdScan } from './ccdscan.ts'

const log = (n: number) => Uint8Array.of(0, n)
const mint = (token: string) => tokenEvent(token, { to: new Uint8Array(32), amount: 5n })
const CONTRACTS = [{ address: ['1', '77', 'eurr', 'LATER'] }]

/** 150 blocks. Contract 1 is called from within 2, and is upgraded in a block where it logs nothing. */
function variedChain() {
  const chain = new SimulatedChain()
  const [old, next] = ['Old', 'New'].map((name) => chain.deploy(moduleWithEvents('c', eventType(name))))
  const blocks = [
    [init(1, 'c', old, log(1)), init(2, 'c', old), createToken('EurR', 'Euro', 6, mint('EurR'))],
    [update(updated(2, [log(2)])), createToken('OTHER', 'Other', 6, mint('OTHER')), rejected(1)],
    [update(interrupted(2, [log(3)]), updated(1, [log(4)], 2), resumed(2), updated(2))],
    [update(interrupted(1), upgraded(1, old, next), resumed(1), updated(1))],
    [tokenUpdate(mint('OTHER'), mint('EurR'))],
    [update(updated(1, [log(5)]))],
  ]
  for (const transactions of blocks) {
    chain.skipBlocks(20)
    chain.addBlock(transactions)
  }
  chain.skipBlocks(24)
  return chain
}

async function world(chain: SimulatedChain, service: Partial<CcdScanSettings> = {}, settings: Settings = {}) {
  const ccdscan = await serveCcdScan(chain, service)
  onTestFinished(ccdscan.close)
  const read = new Set<number | undefined>()
  const { url } = await serve(chain, {
    intercept: ({ height }, messages) => {
      read.add(height)
      return messages
    },
  })
  const listed = openSource([url], { contracts: CONTRACTS, ...settings, ccdscan: ccdscan.keys.url })
  const scanned = openSource([url], { contracts: CONTRACTS, ...settings })
  const context = { log: silentLogger, observer: { onRequest() {} }, countSkipped() {} }
  const connection = defaultConnection(adapter, [ccdscan.keys.url])
  const alone = new CcdScan({ config: {}, connection, context, node: scanned.source as any })
  /** Every height that the service names, list after list. */
  const heights = async (from: number, to: number) => {
    const found = new Set<number>()
    while (from <= to) {
      const listing = await alone.list({ from, to }, signal)
      for (const height of listing.heights) if (height >= from && height <= listing.to) found.add(height)
      from = listing.to + 1
    }
    return [...found].sort((a, b) => a - b)
  }
  return { ccdscan, read, listed, scanned, alone, heights }
}

let scannedBlocks: DecodedBlock[] | undefined

/** What a scan of the varied chain gives. */
async function fullScan() {
  scannedBlocks ??= await (await sourceOn(variedChain(), { contracts: CONTRACTS })).blocks()
  return scannedBlocks
}

describe('with CCDScan', () => {
  it('gives what a scan gives, through inner calls, an upgrade and a token in another letter case', async () => {
    const { listed, read, heights } = await world(variedChain())
    const blocks = await listed.blocks()
    expect(listed.warnings).toEqual([])
    expect(read.size).toBeLessThan(40)
    expect(blocks).toEqual(await fullScan())
    const names = blocks.flatMap(({ events }) => events.map(({ name }) => name))
    expect(names).toEqual(['Old', 'TokenMint', 'Old', 'TokenMint', 'New'])
    expect(await heights(0, 150)).toEqual([21, 63, 84, 105, 126])
    expect(await listed.blocks({ from: 64, to: 140 })).toEqual(blocks.filter(({ number }) => number >= 64))
    expect(await listed.blocks({ only: ['events/EURR'] })).toMatchObject([{ number: 21 }, { number: 105 }])
  })

  it('covers the whole range with batches, whose hashes are null where no block was read', async () => {
    const chain = variedChain()
    const { scanned } = await world(chain)
    const covered = async (from: number, to: number, heights: number[]) => {
      const batches = await scanned.batches({ from, to, heights })
      return [batches[0].from, batches[0].parentHash, batches.at(-1)!.to, batches.at(-1)!.lastHash]
    }
    const hash = (height: number) => chain.at(height)!.hash.toString('hex')
    expect(await covered(21, 63, [21, 63])).toEqual([21, hash(20), 63, hash(63)])
    expect(await covered(5, 70, [21, 63])).toEqual([5, null, 70, null])
    expect(await covered(5, 9, [])).toEqual([5, null, 9, null])
  })

  it('scans what a lagging index has not reached', async () => {
    const { listed, ccdscan, read } = await world(variedChain())
    ccdscan.behaviour.lag = 50
    expect(await listed.blocks()).toEqual(await fullScan())
    expect(read.size).toBeLessThan(90)
  })

  it.each<[string, Partial<CcdScanSettings>, RegExp]>([
    ['has lost a contract', { loses: (height) => height === 21 }, /does not know <1,0>, which the node has/],
    [
      'fails',
      {
        beforeAnswer: (query) => {
          if (query.includes('contract')) throw new Error('Internal server error')
        },
      },
      /answered: Internal server error/,
    ],
  ])('says so and scans when it %s', async (_, settings, warning) => {
    const { listed } = await world(variedChain(), settings)
    expect(await listed.blocks()).toEqual(await fullScan())
    expect(listed.warnings).toEqual([expect.stringMatching(warning)])
  })

  it('is held to its newest block where it cannot be asked for another', async () => {
    const beforeAnswer = (query: string) => {
      if (query.includes('block(')) throw new Error('Unknown field "block" on type "Query".')
    }
    const { listed, read } = await world(variedChain(), { beforeAnswer })
    expect(await listed.blocks()).toEqual(await fullScan())
    expect([read.size < 50, listed.warnings]).toEqual([true, []])

    const other = await serveCcdScan(new SimulatedChain(1), { beforeAnswer })
    onTestFinished(other.close)
    const misled = openSource([(await serve(variedChain())).url], { ccdscan: other.keys.url, contracts: CONTRACTS })
    expect(await misled.blocks({ to: 40 })).toHaveLength(1)
    expect(misled.warnings).toEqual([expect.stringContaining("and the node's is")])
  })

  it('is not believed on another network', async () => {
    const other = await serveCcdScan(new SimulatedChain(1))
    onTestFinished(other.close)
    const { blocks, warnings } = openSource([(await serve(variedChain())).url], {
      ccdscan: other.keys.url,
      contracts: CONTRACTS,
    })
    expect(await blocks({ to: 40 })).toHaveLength(1)
    expect(warnings).toEqual([expect.stringContaining('another network')])
  })

  it.each<[Settings, string]>([
    [{ contracts: [{ address: '*' }] }, 'of every contract'],
    [{ transactions: ['<1,0>'] }, 'of transactions'],
  ])('is not asked for %j', async (settings, reason) => {
    const { listed, ccdscan } = await world(variedChain(), {}, settings)
    expect((await listed.blocks({ to: 45 })).map(({ number }) => number)).toEqual([21, 42])
    expect([ccdscan.requests, listed.warnings]).toEqual([[], [expect.stringContaining(reason)]])
  })

  it('scans for a contract that is touched in most blocks', async () => {
    const { chain, contract } = quietChain({ heights: 100, touched: 70 })
    const { listed, alone, read } = await world(chain, {}, { contracts: [contract] })
    expect(await alone.measure({ from: 2, to: chain.head }, signal)).toEqual({ blocks: 70, requests: 2 })
    expect(await listed.events()).toHaveLength(140)
    expect([...read].filter((height) => height !== undefined)).toHaveLength(101)
  })
})

describe("CCDScan's lists", () => {
  /** A contract or a token with one event in every third block from block 3 on, among another token's. */
  function growing(address: string, count: number) {
    const chain = new SimulatedChain()
    chain.addBlock([init(1, 'c', chain.deploy(wasmModule())), createToken('T', 'T', 6), createToken('U', 'U', 6)])
    chain.addBlock()
    const touched: number[] = address === 'T' ? [] : [1]
    const grow = (blocks: number) => {
      for (let left = blocks; left > 0; left--) {
        touched.push(chain.addBlock([address === 'T' ? tokenUpdate(mint('U'), mint('T')) : update(updated(1))]).height)
        chain.skipBlocks(2)
      }
    }
    grow(count)
    return { chain, touched, grow, settings: { contracts: [{ address }] } }
  }

  it.each([0, 1, 99, 100, 101, 200])('are whole for a contract with %i events', async (count) => {
    const { chain, touched, settings } = growing('1', count)
    expect(await (await world(chain, {}, settings)).heights(0, chain.head)).toEqual(touched)
  })

  it.each(['1', 'T'])('of %s are whole while new events shift short pages', async (address) => {
    const { chain, touched, grow, settings } = growing(address, 150)
    let asked = 0
    const beforeAnswer = () => grow([0, 1, 3, 0, 25][asked++ % 5]!)
    const { heights, alone } = await world(chain, { pageLimit: 20, beforeAnswer }, settings)
    for (const [from, to] of [
      [0, 452],
      [99, 300],
      [100, 101],
      [300, 300],
    ] as const) {
      expect(await heights(from, to)).toEqual(touched.filter((height) => height >= from && height <= to))
    }
    expect(await alone.measure({ from: 100, to: 399 }, signal)).toEqual({
      blocks: expect.closeTo(100, -1),
      requests: expect.any(Number),
    })
  })

  it.each(['1', 'T'])('of %s end after some thousand events, and the next goes on from there', async (address) => {
    const { chain, touched, grow, settings } = growing(address, 2)
    const busy = address === 'T' ? tokenUpdate(...Array(5200).fill(mint('T'))) : update(...Array(5200).fill(updated(1)))
    const { height } = chain.addBlock([busy])
    touched.push(height)
    grow(2)
    const { alone, heights } = await world(chain, {}, settings)
    expect((await alone.list({ from: 0, to: chain.head }, signal)).to).toBe(height)
    expect(await heights(height + 1, chain.head)).toEqual(touched.slice(-2))
  })

  it.each(['1', 'T'])('of %s are never taken from a copy of the index that lags', async (address) => {
    const { chain, touched, settings } = growing(address, 30)
    let asked = 0
    const beforeAnswer = () => {
      ccdscan.behaviour.lag = asked++ % 3 === 0 ? 40 : 0
    }
    const { ccdscan, heights } = await world(chain, { beforeAnswer }, settings)
    const faults = ['truncate', null, null, 'throttle', null, 'malformed'] as const
    ccdscan.behaviour.fault = () => faults[asked - 1] ?? null
    expect(await heights(0, chain.head)).toEqual(touched)
  })
})
