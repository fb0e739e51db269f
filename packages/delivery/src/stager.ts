import { ChainsinkError } from '#core'
import { assertLease } from '#sink'
import { type FeedItem, type Reader, type Row, readFeed, readOrphans, type Snapshot } from '#sink/queries/index'
import { readSlice, scanSource } from '#sink/queries/scan'
import {
  type Definition,
  type Progress,
  type Replay,
  type Selection,
  selectionOf,
  subscriptionLease,
} from '#sink/subscriptions/index'
import { Ledger } from './ledger.ts'
import { type HeldRange, readHeld, readVoids, saveLedger } from './ledger-store.ts'

interface Stored {
  name: string
  definition: Definition
  revision: string
  progress: Progress
  replay: Replay | null
  ended: boolean
}

interface Step {
  ledger: Ledger
  replay: Replay | null
  caughtUp: boolean
}

const ROWS_PER_STEP = 500
/** A rare filter may have to search a long history for its next row. */
const STEP_TIMEOUT_MS = 600_000
/** A position that has passed nothing of interest is saved no more often than this. */
const QUIET_SAVE_MS = 2_000
const NO_BLOCK = Number.MAX_SAFE_INTEGER

/** Turns the feed into one subscription's stored messages, a step at a time. */
export class Stager {
  private readonly reader: Reader
  private readonly id: number
  private unsaved: Pick<Stored, 'revision' | 'progress'> | null = null
  private savedAt = 0

  constructor(reader: Reader, id: number) {
    this.reader = reader
    this.id = id
  }

  /** False when there was nothing to do. */
  async step(): Promise<boolean> {
    const read = await this.reader.read((snapshot) => this.read(snapshot), STEP_TIMEOUT_MS)
    if (!read) return false
    const { stored, step, ends } = read
    const { ledger } = step
    const { released, added } = ledger.heldChanges()
    const matters = ledger.messages.length + released.length + added.length > 0 || ledger.hasSettled || !!stored.replay
    const moved = JSON.stringify(ledger.progress) !== JSON.stringify(stored.progress)
    if (matters || (moved && Date.now() - this.savedAt > QUIET_SAVE_MS)) await this.save(stored, step, ends)
    else this.unsaved = { revision: stored.revision, progress: ledger.progress }
    return matters || !step.caughtUp
  }

  private async read(snapshot: Snapshot): Promise<{ stored: Stored; step: Step; ends: boolean } | null> {
    const [stored] = await snapshot.rows<Stored>(
      'select name, definition, revision, progress, replay, ended_at is not null as ended from _subscriptions where id = $1',
      [this.id],
    )
    if (!stored || (stored.ended && !stored.replay)) return null
    const current = this.unsaved?.revision === stored.revision ? { ...stored, ...this.unsaved } : stored
    const selection = selectionOf(stored.definition)
    const step = stored.replay
      ? await this.readReplay(snapshot, current, selection, stored.replay)
      : await this.readLive(snapshot, current, selection)
    return { stored, step, ends: selection.isWatch && step.ledger.hasSettled }
  }

  private async readLive(snapshot: Snapshot, stored: Stored, { view, ...selection }: Selection): Promise<Step> {
    const { position, fromBlock } = stored.progress
    const filter = { ...selection.filter, fromBlock }
    const batch = await readFeed(snapshot, { view, filter, position, limit: ROWS_PER_STEP }).catch(explainPosition)
    const ranges = await rangesOf(snapshot, batch.items)

    const removed = new Map<FeedItem, Row[]>()
    for (const item of batch.items) {
      if (item.type !== 'retract' || item.correctedTo === null) continue
      const source = ranges.get(item.source)?.source
      const span = { from: item.fromBlock, to: item.correctedTo }
      if (source)
        removed.set(item, await readOrphans(snapshot, { view, source, filter, span, entry: item.position.entry }))
    }
    const rows = batch.items.flatMap((item) => (item.type === 'row' ? [item.row] : (removed.get(item) ?? [])))
    const ledger = await this.openLedger(snapshot, stored, view, [...ranges.values()], rows)
    for (const item of batch.items) {
      if (item.type === 'row') ledger.add(item.row)
      else if (item.type === 'finalized') ledger.finalize(item.source, item.block)
      else if (item.type === 'retract') {
        const { source, fromBlock, correctedTo: to } = item
        ledger.retract(source, fromBlock, to === null ? null : { to, removed: removed.get(item) ?? [] })
      }
    }
    ledger.progress.position = batch.position
    return { ledger, replay: null, caughtUp: batch.caughtUp }
  }

  /** The feed position stands still meanwhile, so a replay can lose nothing that was yet to be sent. */
  private async readReplay(snapshot: Snapshot, stored: Stored, selection: Selection, replay: Replay): Promise<Step> {
    const { view } = selection
    const { fromBlock, after, sources } = replay
    const next = sources.length > 1 ? { fromBlock, sources: sources.slice(1), after: [] } : null
    const empty = await this.openLedger(snapshot, stored, view, [], [])
    const source = (await snapshot.sources()).find(({ name }) => name === sources[0])
    if (!source) return { ledger: empty, replay: next, caughtUp: false }

    const toBlock = Math.min(selection.filter.toBlock ?? NO_BLOCK, empty.passed(source.name))
    const scan = await scanSource(snapshot, view, source, { ...selection.filter, fromBlock, toBlock })
    const rows = await readSlice(snapshot, scan, { order: 'asc', after, limit: ROWS_PER_STEP })
    const last = rows.length === ROWS_PER_STEP ? rows.at(-1) : undefined
    const held = last?.final ? [] : [{ source, upTo: -1, from: 0 }]
    const ledger = await this.openLedger(snapshot, stored, view, held, rows)
    for (const row of rows) ledger.replay(row)
    if (!last) ledger.endReplay(source.name, fromBlock)
    return { ledger, replay: last ? { ...replay, after: last.key } : next, caughtUp: false }
  }

  private async openLedger(
    snapshot: Snapshot,
    stored: Stored,
    view: Selection['view'],
    ranges: HeldRange[],
    rows: Row[],
  ): Promise<Ledger> {
    const held = await readHeld(snapshot, this.id, view, ranges)
    const voids = await readVoids(snapshot, this.id, [...rows, ...held.map(({ row }) => row)])
    return new Ledger({ ...stored, held, voids })
  }

  /** A step that another change has overtaken is dropped, and taken again. */
  private async save({ revision }: Stored, { ledger, replay }: Step, ends: boolean): Promise<void> {
    const { db } = this.reader
    await db.transaction(async (tx) => {
      await assertLease(tx, subscriptionLease(this.id), db.processId)
      const saved = await tx.rows(
        `update _subscriptions set progress = $3, replay = $4, revision = revision + 1,
           ended_at = coalesce(ended_at, case when $5 then now() end)
         where id = $1 and revision = $2 returning 1`,
        [this.id, revision, ledger.progress, replay, ends],
      )
      if (saved.length > 0) await saveLedger(tx, this.id, ledger)
    })
    this.savedAt = Date.now()
  }
}

/** Which held rows the items can settle or take back, by source. */
async function rangesOf(snapshot: Snapshot, items: FeedItem[]): Promise<Map<string, HeldRange>> {
  const ranges = new Map<string, HeldRange>()
  for (const item of items) {
    if (item.type === 'version' || (item.type === 'row' && !item.row.final)) continue
    const sources = await snapshot.sources()
    // A source that the active version lacks may still have rows to settle.
    const source =
      sources.find(({ name }) => name === item.source) ?? (sources[0] && { ...sources[0], name: item.source })
    if (!source) continue
    const range = ranges.get(item.source) ?? { source, upTo: -1, from: NO_BLOCK }
    if (item.type === 'retract') range.from = Math.min(range.from, item.fromBlock)
    else range.upTo = Math.max(range.upTo, item.type === 'row' ? item.row.block : item.block)
    ranges.set(item.source, range)
  }
  return ranges
}

function explainPosition(error: unknown): never {
  if (!(error instanceof ChainsinkError) || !['position_pruned', 'bad_position'].includes(error.code)) throw error
  throw new ChainsinkError(error.code, "The feed no longer holds this subscription's position.", {
    remedy: 'Make a new subscription with from_block.',
  })
}
