import { type BlockSpan, type HistoryParts, prefetch } from '#core'
import type { SorobanConfig } from '../../config.ts'
import type { FetchScope } from '../../raw.ts'
import type { LedgerReading } from '../ledgers/ledger-meta.ts'
import { scanBatchFile } from '../ledgers/scanning.ts'
import { Bucket } from './bucket.ts'
import { batchAround, keyOf, type Layout, MANIFEST, MANIFEST_KEY, SUFFIXES, USUAL_LAYOUT } from './layout.ts'
import { hasChecksum } from './zstd.ts'

/** Large batches are fetched fewer at a time. */
const MOST_LEDGERS_AHEAD = 256

/** What to make of each ledger. */
export interface LedgerScope {
  selection: FetchScope
  passphrase: string
}

type Parts = Omit<HistoryParts<SorobanConfig>, 'node'>

function readManifest(file: Buffer): Layout & { networkPassphrase?: string } {
  const { data, error } = MANIFEST.safeParse(JSON.parse(file.toString()))
  if (data) return data
  throw new Error(`its ${error.issues[0]?.path.join('.') || 'form'} is not as SEP-54 describes`)
}

/** The ledgers in a data lake's files. */
export class LakeFiles {
  readonly layout: Layout
  /** Undefined when the lake has no manifest, or that names no network. */
  readonly passphrase: string | undefined
  private readonly hasManifest: boolean
  private readonly bucket: Bucket
  private readonly parts: Parts
  /** The one that was last found comes first. */
  private suffixes = SUFFIXES
  private warnedOfChecksums = false

  private constructor(parts: Parts, bucket: Bucket, manifest: ReturnType<typeof readManifest> | null) {
    const given = parts.config.tuning.lake_layout
    const configured = given && {
      ledgersPerBatch: given.ledgers_per_batch,
      batchesPerPartition: given.batches_per_partition,
    }
    this.layout = manifest ?? configured ?? USUAL_LAYOUT
    this.passphrase = manifest?.networkPassphrase || undefined
    this.hasManifest = manifest !== null
    this.bucket = bucket
    this.parts = parts
  }

  static async open(parts: Parts, signal: AbortSignal): Promise<LakeFiles> {
    const bucket = new Bucket(parts.connection, parts.context)
    return new LakeFiles(parts, bucket, await bucket.get([MANIFEST_KEY], readManifest, signal))
  }

  /** Whether a ledger's file is there, sound or not. */
  async has(sequence: number, signal: AbortSignal): Promise<boolean> {
    return (await this.get(sequence, () => true, signal)) !== null
  }

  /** The wanted ledgers that the file of the first one holds; none when it is missing. */
  async read(wanted: BlockSpan, scope: LedgerScope, signal: AbortSignal): Promise<LedgerReading[]> {
    const named = batchAround(wanted.from, this.layout)
    const job = { named, wanted, ...scope, maxLedgerBytes: this.parts.connection.maxReplyBytes }
    const scan = async (bytes: Buffer, attemptSignal: AbortSignal): Promise<LedgerReading[]> => {
      const isChecked = hasChecksum(bytes)
      const ledgers = await scanBatchFile({ bytes, ...job }, attemptSignal)
      if (!isChecked) this.warnOfChecksums(wanted.from)
      return ledgers
    }
    return (await this.get(wanted.from, scan, signal)) ?? []
  }

  /** The ledgers of a span in order, without those that the lake lacks, which end it. */
  async *each(span: BlockSpan, scope: LedgerScope, signal: AbortSignal): AsyncGenerator<LedgerReading> {
    const mostFiles = Math.max(2, Math.floor(MOST_LEDGERS_AHEAD / this.layout.ledgersPerBatch))
    const concurrency = Math.min(this.parts.connection.concurrency, mostFiles)
    const read = async (wanted: BlockSpan, taskSignal: AbortSignal): Promise<[BlockSpan, LedgerReading[]]> => [
      wanted,
      await this.read(wanted, scope, taskSignal),
    ]
    for await (const [wanted, ledgers] of prefetch(this.batches(span), concurrency, read, signal)) {
      if (ledgers[0]?.sequence !== wanted.from) return
      yield* ledgers
      if (ledgers.at(-1)?.sequence !== wanted.to) return
    }
  }

  /** What to try when no file at all is found. */
  get remedyWhenEmpty(): string {
    if (this.hasManifest)
      return 'Check that it is a lake of this network, and set start_block to a ledger that it holds.'
    const address = `Check that history.url names the folder of ${MANIFEST_KEY}`
    if (this.bucket.lastWasForbidden) return `It answers HTTP 403. ${address}, and check its key.`
    return `${address}. If the lake has no such file, set lake_layout for the source.`
  }

  private *batches(span: BlockSpan): Generator<BlockSpan> {
    for (let { from } = span; from <= span.to; ) {
      const to = Math.min(span.to, batchAround(from, this.layout).to)
      yield { from, to }
      from = to + 1
    }
  }

  private get<Result>(
    sequence: number,
    read: (file: Buffer, signal: AbortSignal) => Result | Promise<Result>,
    signal: AbortSignal,
  ): Promise<Result | null> {
    const stem = keyOf(sequence, this.layout)
    const found = (file: Buffer, key: string, attemptSignal: AbortSignal): Result | Promise<Result> => {
      if (key !== stem + this.suffixes[0]) this.suffixes = this.suffixes.toReversed()
      return read(file, attemptSignal)
    }
    return this.bucket.get(
      this.suffixes.map((suffix) => stem + suffix),
      found,
      signal,
    )
  }

  private warnOfChecksums(ledger: number): void {
    if (this.warnedOfChecksums) return
    this.warnedOfChecksums = true
    this.parts.context.log.warn(
      { ledger },
      `The data lake's file of ledger ${ledger} has no checksum, so damage to an event could go unseen. ` +
        'Prefer a lake that Galexie wrote.',
    )
  }
}
