import {
  type BlockRange,
  type BlockService,
  type BlockSpan,
  type HistoryCoverage,
  type HistoryParts,
  NodeError,
  type RawBatch,
} from '#core'
import type { SorobanConfig } from '../../config.ts'
import { NOTHING, type SorobanRaw } from '../../raw.ts'
import type { SorobanSource } from '../../source.ts'
import type { LedgerReading } from '../ledgers/ledger-meta.ts'
import { ClassicGaps } from './classic-gaps.ts'
import { newestIn, oldestIn } from './extent.ts'
import { LakeFiles, type LedgerScope } from './lake-files.ts'
import { batchAround, FIRST_LEDGER } from './layout.ts'
import { linkedLedgers } from './links.ts'
import { OpenBatch } from './open-batch.ts'

/** A data lake (SEP-54), which holds the same ledgers as getLedgers gives. */
export class Lake implements BlockService<SorobanRaw> {
  private readonly parts: HistoryParts<SorobanConfig, SorobanSource>
  private readonly classicGaps: ClassicGaps
  private opened: LakeFiles | undefined
  /** What it was last seen to hold. */
  private extent: BlockSpan | undefined

  constructor(parts: HistoryParts<SorobanConfig, SorobanSource>) {
    this.parts = parts
    this.classicGaps = new ClassicGaps(parts.node, parts.context.log)
  }

  async coverage(final: number, signal: AbortSignal): Promise<HistoryCoverage> {
    const files = await this.files(signal)
    const { from, to } = await this.findExtent(files, final, signal)
    // A lake that names no network shows it by its transactions, whose hashes depend on the passphrase.
    const selection = { ...NOTHING, transactions: files.passphrase === undefined }
    const passphrase = await this.parts.node.passphrase(signal)
    const lastOf = async (end: number): Promise<LedgerReading> => {
      const wanted = { from: batchAround(end, files.layout).from, to: end }
      const ledger = (await files.read(wanted, { selection, passphrase }, signal)).at(-1)
      if (!ledger) throw lacking(end)
      return ledger
    }
    // The newest file may be half written.
    const beforeNewest = batchAround(to, files.layout).from - 1
    const last = await lastOf(to).catch((error: unknown) => {
      if (beforeNewest < from) throw error
      return lastOf(beforeNewest)
    })
    return {
      network: files.passphrase === undefined ? {} : { passphrase: files.passphrase },
      first: from === FIRST_LEDGER ? 0 : from,
      last: last.sequence,
      lastHash: last.hash,
    }
  }

  async *fetchRange(range: BlockRange, signal: AbortSignal): AsyncGenerator<RawBatch<SorobanRaw>> {
    const { node } = this.parts
    const scope = { selection: node.scopeOf(range), passphrase: await node.passphrase(signal) }
    const batch = new OpenBatch(range.from, scope.passphrase)
    if (range.from < FIRST_LEDGER) batch.add(Math.min(range.to, FIRST_LEDGER - 1), null)
    try {
      for await (const { sequence, matched, hasClassicEvents } of this.ledgers(range, scope, signal)) {
        if (hasClassicEvents === false) await this.classicGaps.review(sequence, signal)
        batch.add(sequence, matched)
        if (batch.isDue) yield* batch.take()
      }
      if (batch.to < range.to) throw lacking(batch.to + 1)
    } catch (error) {
      // The ledgers before the one that failed are good, and the node may not have them.
      if (!signal.aborted) yield* batch.take()
      throw error
    }
    yield* batch.take()
  }

  private async *ledgers(range: BlockSpan, scope: LedgerScope, signal: AbortSignal): AsyncGenerator<LedgerReading> {
    const span = { from: Math.max(range.from, FIRST_LEDGER), to: range.to }
    if (span.from > span.to) return
    const files = await this.files(signal)
    // The ledgers on either side are not wanted, but they link this range to those around it.
    const neighbour = async (at: number): Promise<LedgerReading | undefined> => {
      if (at < FIRST_LEDGER) return undefined
      const bare = { ...scope, selection: NOTHING }
      const [ledger] = await files.read({ from: at, to: at }, bare, signal).catch(() => [])
      return ledger
    }
    const neighbours = { before: neighbour(span.from - 1), after: neighbour(span.to + 1) }
    yield* linkedLedgers(files.each(span, scope, signal), neighbours)
  }

  private async files(signal: AbortSignal): Promise<LakeFiles> {
    this.opened ??= await LakeFiles.open(this.parts, signal)
    return this.opened
  }

  private async findExtent(files: LakeFiles, final: number, signal: AbortSignal): Promise<BlockSpan> {
    // The ledgers of a batch share a file, which is asked for once.
    const answers = new Map<number, boolean>()
    const has = async (sequence: number): Promise<boolean> => {
      const { from } = batchAround(sequence, files.layout)
      if (!answers.has(from)) answers.set(from, await files.has(sequence, signal))
      return answers.get(from) as boolean
    }
    const known = this.extent && this.extent.to <= final ? this.extent : undefined
    const start = Math.min(final, Math.max(FIRST_LEDGER, known?.to ?? this.parts.config.startBlock ?? 0))
    const to =
      (await newestIn({ from: start, to: final }, has)) ?? (await newestIn({ from: FIRST_LEDGER, to: start }, has))
    if (to === null) {
      // Its manifest may yet come, or be let through.
      this.opened = undefined
      throw new NodeError('unusable', `No ledger up to ${final} was found in the data lake.`, {
        remedy: files.remedyWhenEmpty,
      })
    }
    // A hole in the lake misleads the search, so it keeps below the start where it can.
    const held = start < to && (await has(start)) ? start : to
    this.extent = { from: known?.from ?? (await oldestIn({ from: FIRST_LEDGER, to: held }, has)), to }
    return this.extent
  }
}

function lacking(ledger: number): NodeError {
  return new NodeError('unavailable', `The data lake lacks ledger ${ledger}.`, { block: ledger })
}
