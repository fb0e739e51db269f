import { describe, expect, it, onTestFinished } from 'vitest'
import { silentLogger } from '#core'
import {
  accountAddress,
  contractAddress,
  type LakeSettings,
  ledgerBatch,
  nativeContract,
  SimulatedSorobanNode,
  scv,
  serveLake,
  zstdFrame,
} from '#devnet/soroban'
import { words } from '../../decode/xdr/writer.ts'
import { index, openLake, openSource, signal, startNode, tokenEvent } from '../../test/harness.ts'
import { keyOf, USUAL_LAYOUT } from './layout.ts'

const [TOKEN, OTHER] = ['token', 'other'].map(contractAddress) as [string, string]
const parties = ['ann', 'bob'].map(accountAddress)
const CONTRACTS = [{ address: TOKEN, standard: 'sep41' }]
const GENESIS = { sequence: 2, closeTime: 1_700_000_000 }
const HEAD = 41
const AMOUNT = 0x1122334455n

function closeLedgers(node: SimulatedSorobanNode, head = HEAD) {
  while (node.head < head) {
    const paying = (contract: string) => ({
      events: [tokenEvent(contract, 'transfer', parties, scv.i128(AMOUNT))],
      fee: 100n,
      refund: 10n,
    })
    node.closeLedger(node.head % 5 === 0 ? [] : [paying(OTHER), paying(TOKEN), { ...paying(TOKEN), failed: true }])
  }
  return node
}

/** Ledgers 2 to 41, on a node and in a lake. */
async function world(settings: Partial<LakeSettings> = {}, source: any = {}, contracts: object[] = CONTRACTS) {
  const { node, urls } = await startNode({ first: GENESIS })
  closeLedgers(node)
  const served = await serveLake(node, settings)
  onTestFinished(served.close)
  const warnings: string[] = []
  const log = { ...silentLogger, warn: (_: object, message: string) => warnings.push(message) }
  const lake = await openLake(served.keys.url, urls, contracts, { log, ...source })
  /** The last ledger that a range got to, and what stopped it. */
  const attempt = async (from = 2, to = HEAD) => {
    let reached = from - 1
    try {
      for await (const batch of lake.fetchRange({ from, to }, signal)) reached = batch.to
    } catch (error) {
      return { reached, message: (error as Error).message }
    }
    return { reached }
  }
  return { node, urls, served, lake, warnings, attempt }
}

/** A lake in which the file that begins at ledger 20 is made by `make`. */
const with20 = (make: (contents: Buffer) => Buffer | null): Partial<LakeSettings> => ({
  file: (first, _last, contents) => (first === 20 ? make(contents()) : zstdFrame(contents())),
})

it('names files as the SEP and the public lake do', () => {
  expect(keyOf(19, { ledgersPerBatch: 2, batchesPerPartition: 8 })).toBe('FFFFFFEF--16-31/FFFFFFED--18-19')
  expect(keyOf(51_920_540, USUAL_LAYOUT)).toBe('FCE801FF--51904000-51967999/FCE7C163--51920540')
  expect(keyOf(2, { ledgersPerBatch: 1, batchesPerPartition: 1 })).toBe('FFFFFFFD--2')
})

describe('a data lake', () => {
  it.each<[string, Partial<LakeSettings>, object?]>([
    ['one ledger a file', {}],
    ['batches of 2 in folders of 8', { ledgersPerBatch: 2, batchesPerPartition: 8 }],
    ['batches of 7 and no folders', { ledgersPerBatch: 7, batchesPerPartition: 1 }],
    ['both suffixes', { suffix: (ledger) => (ledger < 17 ? 'zstd' : 'zst'), missingStatus: 403 }],
    ['no manifest', { manifest: null }],
    [
      'no manifest and a layout of its own',
      { manifest: null, ledgersPerBatch: 6, batchesPerPartition: 3 },
      { lake_layout: { ledgers_per_batch: 6, batches_per_partition: 3 } },
    ],
  ])("with %s gives, from genesis, what either of the node's routes gives", async (_, settings, tuning = {}) => {
    for (const transactions of [false, true]) {
      const { node, urls, lake, warnings } = await world(settings, { transactions, tuning })
      expect(await lake.coverage(HEAD)).toMatchObject({ first: 0, last: HEAD, lastHash: node.ledger(HEAD).hash })
      const stored = async (source: any, from: number, to: number) =>
        JSON.stringify((await index(source, from, to)).batches.flatMap(({ raw }) => raw.ledgers))
      const own = openSource(urls, CONTRACTS, { transactions })
      expect((await index(lake, 0, HEAD)).transfers).toHaveLength(32)
      expect(await stored(lake, 0, HEAD)).toBe(await stored(own, 2, HEAD))
      expect(await stored(lake, 9, 30)).toBe(await stored(own, 9, 30))
      expect(await stored(lake, 0, 1)).toBe('[]')
      expect(warnings).toEqual([])
    }
  })

  it('asks once for each file, whichever its suffix, and only for what the archive lacks', async () => {
    const contracts = [{ address: [TOKEN, OTHER] }]
    const { served, lake } = await world({ suffix: () => 'zstd', ledgersPerBatch: 2 }, {}, contracts)
    await lake.coverage(HEAD)
    served.requests.length = 0
    const { events } = await index(lake, 10, 29, [`events/${OTHER}`])
    expect(new Set(events.map(({ contract }) => contract))).toEqual(new Set([OTHER]))
    // Ten files, and the one on either side.
    expect(served.requests).toHaveLength(12)
  })

  it('tells where it begins and ends, as it grows', async () => {
    const { node, served, lake } = await world({ from: 12, to: 25, ledgersPerBatch: 4 })
    const network = { passphrase: node.passphrase }
    expect(await lake.coverage(HEAD)).toEqual({ network, first: 12, last: 23, lastHash: node.ledger(23).hash })
    served.settings.to = HEAD
    expect(await lake.coverage(34)).toMatchObject({ first: 12, last: 34, lastHash: node.ledger(34).hash })
    served.settings.file = (first, _last, contents) => zstdFrame(contents()).subarray(0, first === 36 ? 99 : undefined)
    expect(await lake.coverage(HEAD)).toMatchObject({ last: 35 })
  })

  it('outlasts throttling, outages and replies that break off', async () => {
    const { served, lake } = await world({ ledgersPerBatch: 14 })
    const faults = ['throttle', null, 'truncate', 'drop', null, null, 'malformed', null, 'error'] as const
    let asked = 0
    served.behaviour.fault = () => faults[asked++] ?? null
    expect((await index(lake, 2, HEAD)).transfers).toHaveLength(32)
    expect(asked).toBeGreaterThan(faults.length)
  })

  it('reads a batch that is longer than its window, and a ledger that is', async () => {
    const { node, urls, lake } = await world({
      ledgersPerBatch: 6,
      file: (_a, _b, all) => zstdFrame(all(), { checksum: false }),
    })
    for (const megabytes of [1.5, 1.5, 1.5, 0, 0, 4.5]) {
      const bulk = { contract: OTHER, topics: [], value: scv.bytes(Buffer.alloc(megabytes * 2 ** 20, 1)) }
      node.closeLedger([{ events: [bulk, { contract: TOKEN, topics: [scv.symbol('after')] }] }])
    }
    const { events } = await index(lake, 42, 47)
    expect(events).toHaveLength(6)
    expect(events).toEqual((await index(openSource(urls, CONTRACTS), 42, 47)).events)
  })
})

describe.concurrent('a bad file', () => {
  const changeAmount = (file: Buffer) => {
    file[file.lastIndexOf(Buffer.from(AMOUNT.toString(16), 'hex'))]! ^= 1
    return file
  }
  /** A frame whose blocks each repeat a zero 128 Ki times: a gibibyte in 32 KB. */
  const zeros = Buffer.from(`28b52ffd0068${'02001000'.repeat(8191)}03001000`, 'hex')
  const padded = (contents: Buffer) => Buffer.concat([zstdFrame(contents), zeros])
  /** The first ledger's list of upgrades has one that claims to be as long. */
  const endless = (contents: Buffer) => Buffer.concat([contents.subarray(0, 12 + 8 + 32 + 76), words(1, 2 ** 30)])

  it.for<[string, (contents: Buffer) => Buffer | null, RegExp]>([
    ['is missing', () => null, /^The data lake lacks ledger 20/],
    [
      'has a changed amount',
      (contents) => changeAmount(zstdFrame(contents)),
      /--20-23.xdr.zst at .* checksum does not/,
    ],
    ['is cut short', (contents) => zstdFrame(contents).subarray(0, 2000), /cut short/],
    ['lacks only its checksum', (contents) => zstdFrame(contents).subarray(0, -4), /cut short/],
    ['is empty', () => Buffer.alloc(0), /cut short/],
    ['is not packed', (contents) => contents, /not in the zstd format/],
    ['holds nothing', () => zstdFrame(Buffer.alloc(0)), /holds no batch/],
    ['ends within a ledger', (contents) => zstdFrame(contents.subarray(0, 1000)), /ends within ledger 20/],
    ['ends within its last ledger', (contents) => zstdFrame(contents.subarray(0, -4)), /Ledger 23 cannot be read/],
    ['goes on and on', padded, /goes on after its last ledger/],
    ['has a ledger without end', (contents) => padded(endless(contents)), /max_reply_mb/],
    ['is of other ledgers', (contents) => zstdFrame(ledgerBatch(24, [contents.subarray(12)])), /from 24 to 24/],
    ['miscounts', (contents) => zstdFrame(Buffer.concat([words(20, 23, 3), contents.subarray(12)])), /holds 3 ledgers/],
  ])('that %s ends the range with an error, after the ledgers before it', async ([, make, message], context) => {
    const node = closeLedgers(new SimulatedSorobanNode({ first: GENESIS }), 27)
    const served = await serveLake(node, { ledgersPerBatch: 4, ...with20(make) })
    context.onTestFinished(async () => void (await Promise.all([served.close(), node.close()])))
    const { urls } = (await node.addEndpoint()).keys
    const lake = await openLake(served.keys.url, urls, CONTRACTS, { maxReplyBytes: 2 ** 20 })
    const reached: number[] = []
    const fetching = async () => {
      for await (const { to } of lake.fetchRange({ from: 10, to: 27 }, signal)) reached.push(to)
    }
    await context.expect(fetching()).rejects.toThrow(message)
    context.expect(reached.at(-1)).toBe(19)
  })
})

describe('a lake that is wrong', () => {
  it('gives neither side of a broken link, within a range or at its ends', async () => {
    const fork = closeLedgers(new SimulatedSorobanNode({ first: GENESIS }), 19)
    const foreign = fork.closeLedger([{ events: [tokenEvent(TOKEN, 'mint', parties.slice(1), scv.i128(7n))] }])
    const { attempt } = await world(with20(() => zstdFrame(ledgerBatch(20, [foreign.meta()]))))
    const broken = expect.stringMatching(/ledger 21 follows \w{64}, but the one before is \w{64}/)
    expect(await attempt()).toEqual({ reached: 19, message: broken })
    expect(await attempt(2, 20)).toEqual({ reached: 19, message: broken })
    expect(await attempt(21)).toEqual({ reached: 20, message: broken })
    expect(await attempt(22)).toEqual({ reached: HEAD })
  })

  it('does not take a short batch for the end of a range', async () => {
    const { node, served, attempt } = await world({ ledgersPerBatch: 4 })
    Object.assign(
      served.settings,
      with20(() => zstdFrame(ledgerBatch(20, [node.ledger(20).meta()]))),
    )
    expect(await attempt()).toEqual({ reached: 20, message: 'The data lake lacks ledger 21.' })
  })

  it('shows its network by its manifest, or else by its transactions', async () => {
    const named = await world({ manifest: { networkPassphrase: 'Another' } })
    expect((await named.lake.coverage(HEAD)).network).toEqual({ passphrase: 'Another' })
    const other = closeLedgers(new SimulatedSorobanNode({ passphrase: 'Another', first: GENESIS }), 2)
    const unnamed = await world({
      manifest: null,
      to: 2,
      file: () => zstdFrame(ledgerBatch(2, [other.ledger(2).meta()])),
    })
    await expect(unnamed.lake.coverage(HEAD)).rejects.toThrow(/another network/)
  })

  it.each<[Partial<LakeSettings>, RegExp]>([
    [{ manifest: { compression: 'lz4' } }, /\.config\.json .* its compression is not as SEP-54/],
    [{ manifest: null, ledgersPerBatch: 8 }, /No ledger up to 41 .* set lake_layout/],
    [{ manifest: null, to: 0, missingStatus: 403 }, /HTTP 403/],
  ])('says what to do about %j', async (settings, message) => {
    await expect((await world(settings)).lake.coverage(HEAD)).rejects.toThrow(message)
  })

  it('is read without checksums, with one warning', async () => {
    const { attempt, warnings } = await world({
      file: (_a, _b, contents) => zstdFrame(contents(), { checksum: false }),
    })
    expect(await attempt()).toEqual({ reached: HEAD })
    expect(warnings).toEqual([expect.stringContaining('has no checksum')])
  })

  it('without classic events is read, with a warning, only for as long as the node has none to offer', async () => {
    const bare = new SimulatedSorobanNode({ first: GENESIS })
    bare.classicEvents = false
    closeLedgers(bare)
    const file = (ledger: number) => zstdFrame(ledgerBatch(ledger, [bare.ledger(ledger).meta()]))
    const { node, attempt, warnings } = await world({ file }, {}, [{ address: nativeContract(bare.passphrase) }])
    node.settings.retainFrom = 30
    expect(await attempt()).toEqual({ reached: 29, message: expect.stringContaining('that the node has') })
    expect(warnings).toEqual([expect.stringMatching(/^Ledger 2 of the data lake .* no classic events/)])
    expect(node.calls.length).toBeLessThan(10)

    const unaffected = await world({ file }, {}, [{ address: TOKEN, events: 'swap' }])
    expect([await unaffected.attempt(), unaffected.warnings]).toEqual([{ reached: HEAD }, []])
  })
})
