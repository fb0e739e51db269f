import { ChainsinkError, type Logger, silentLogger } from '#core'
import type { Transaction } from '#postgres'
import { type BlockRow, type Reader, readSlice, type Snapshot, scanSource } from '#query'
import { checkPosition, type FeedItem, isBadPosition, readFeed, readOrphans } from '#query/feed'
import { assertLease } from '#sink/cluster'
import { type Definition, type SubscribedRows, subscribedRows } from '../subscriptions/definition.ts'
import { subscriptionLease } from '../subscriptions/list.ts'
import type { Progress, Replay } from '../subscriptions/progress.ts'
import { Journal } from './journal.ts'
import { type HeldRange, readFinalAgain, readHeld, readLives, saveState } from './state-store.ts'
import { SubscriptionState } from './subscription-state.ts'

interface Stored {
  name: string
  definition: Definition
  revision: string
  progress: Progress
  replay: Replay | null
  ended: boolean
}

/** A step, and the state from which it was taken. */
interface Draft {
  stored: Stored
  step: Step
  ends: boolean
  repairs?: boolean
}

interface Step {
  state: SubscriptionState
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
export class OutboxWriter {
  private readonly reader: Reader
  private readonly id: number
  private readonly journal: Journal
  private readonly log: Logger
  private unsaved: Pick<Stored, 'revision' | 'progress'> | null = null
  private savedAt = 0

  constructor(reader: Reader, id: number, journal = new Journal(id), log = silentLogger) {
    this.reader = reader
    this.id = id
    this.journal = journal
    this.log = log
  }

  /** False when there was nothing to do. */
  async step(): Promise<boolean> {
    if (await this.repair()) return true
    try {
      return await this.advance()
    } catch (error) {
      if (!isBadPosition(error) || !this.unsaved) explainPosition(error)
      // The database has lost entries that were passed but not saved. The stored position is as old as the feed.
      this.unsaved = null
      return true
    }
  }

  /**
   * Puts right what this process told the target in commits that the database has lost. It needs no
   * lease, since no other process knows of them. False when there was nothing to put right.
   */
  async repair(): Promise<boolean> {
    if ((await this.journal.doubts(this.reader)).length === 0) return false
    const draft = await this.reader.read((snapshot) => this.readRepair(snapshot), STEP_TIMEOUT_MS)
    if (!draft) return false
    const messages = draft.step.state.messages.length
    this.log.warn({ messages }, 'the database has lost commits that the target was told of; correcting it')
    await this.save(draft)
    return true
  }

  private async advance(): Promise<boolean> {
    const draft = await this.reader.read((snapshot) => this.read(snapshot), STEP_TIMEOUT_MS)
    if (!draft) return false
    const { stored, step } = draft
    const { state } = step
    const { released, added } = state.heldChanges()
    const changes = state.messages.length + state.newLives.size + released.length + added.length
    const matters = changes > 0 || state.hasSettled || !!stored.replay
    const moved = JSON.stringify(state.progress) !== JSON.stringify(stored.progress)
    if (matters || (moved && Date.now() - this.savedAt > QUIET_SAVE_MS)) await this.save(draft)
    else this.unsaved = { revision: stored.revision, progress: state.progress }
    return matters || !step.caughtUp
  }

  private async readStored(snapshot: Snapshot): Promise<Stored | undefined> {
    const [stored] = await snapshot.rows<Stored>(
      'select name, definition, revision, progress, replay, ended_at is not null as ended from _subscriptions where id = $1',
      [this.id],
    )
    return stored
  }

  private async read(snapshot: Snapshot): Promise<Draft | null> {
    const stored = await this.readStored(snapshot)
    if (!stored || (stored.ended && !stored.replay)) return null
    if (this.unsaved?.revision !== stored.revision) this.unsaved = null
    const current = { ...stored, ...this.unsaved }
    const selection = subscribedRows(stored.definition)
    const step = stored.replay
      ? await this.readReplay(snapshot, current, selection, stored.replay)
      : await this.readLive(snapshot, current, selection)
    return { stored, step, ends: selection.isWatch && step.state.hasSettled }
  }

  private async readLive(snapshot: Snapshot, stored: Stored, { view, ...selection }: SubscribedRows): Promise<Step> {
    const { position, fromBlock } = stored.progress
    const filter = { ...selection.filter, fromBlock }
    const batch = await readFeed(snapshot, { view, filter, position, limit: ROWS_PER_STEP })
    const ranges = await rangesOf(snapshot, batch.items)

    const removed = new Map<FeedItem, BlockRow[]>()
    for (const item of batch.items) {
      if (item.type !== 'retract' || item.correctedTo === null) continue
      const source = ranges.get(item.source)?.source
      const span = { from: item.fromBlock, to: item.correctedTo }
      if (source)
        removed.set(item, await readOrphans(snapshot, { view, source, filter, span, entry: item.position.entry }))
    }
    const rows = batch.items.flatMap((item) => (item.type === 'row' ? [item.row] : (removed.get(item) ?? [])))
    const state = await this.openState(snapshot, stored, view, [...ranges.values()], rows)
    for (const item of batch.items) {
      if (item.type === 'row') state.add(item.row)
      else if (item.type === 'offchain') state.addOffchain(item.message)
      else if (item.type === 'finalized') state.finalize(item.source, item.block)
      else if (item.type === 'retract') {
        const { source, fromBlock, correctedTo: to } = item
        state.retract(source, fromBlock, to === null ? null : { to, removed: removed.get(item) ?? [] })
      }
    }
    state.progress.position = batch.position
    return { state, replay: null, caughtUp: batch.caughtUp }
  }

  /** The feed position stands still meanwhile, so a replay can lose nothing that was yet to be sent. */
  private async readReplay(
    snapshot: Snapshot,
    stored: Stored,
    selection: SubscribedRows,
    replay: Replay,
  ): Promise<Step> {
    const { view } = selection
    const { fromBlock, after, sources } = replay
    const next = sources.length > 1 ? { fromBlock, sources: sources.slice(1), after: [] } : null
    const empty = await this.openState(snapshot, stored, view, [], [])
    const source = (await snapshot.sources()).find(({ name }) => name === sources[0])
    if (!source) return { state: empty, replay: next, caughtUp: false }

    const toBlock = Math.min(selection.filter.toBlock ?? NO_BLOCK, empty.passed(source.name))
    const scan = await scanSource(snapshot, view, source, { ...selection.filter, fromBlock, toBlock })
    const rows = await readSlice(snapshot, scan, { order: 'asc', after, limit: ROWS_PER_STEP })
    const last = rows.length === ROWS_PER_STEP ? rows.at(-1) : undefined
    const held = last?.final ? [] : [{ source, upTo: -1, from: 0 }]
    const state = await this.openState(snapshot, stored, view, held, rows)
    for (const row of rows) state.replay(row)
    if (!last) state.endReplay(source.name, fromBlock)
    return { state, replay: last ? { ...replay, after: last.key } : next, caughtUp: false }
  }

  private async readRepair(snapshot: Snapshot): Promise<Draft | null> {
    const stored = await this.readStored(snapshot)
    if (!stored || stored.name !== this.journal.name) {
      this.journal.clear()
      return null
    }
    const selection = subscribedRows(stored.definition)
    const doubts = await this.journal.doubts(snapshot)
    const rows = doubts.map(({ row }) => row)
    const sources = new Map(rows.map(({ source }) => [source.name, source]))
    const held = [...sources.values()].map((source) => ({ source, upTo: -1, from: 0 }))
    const state = await this.openState(snapshot, stored, selection.view, held, rows)
    const present = await readFinalAgain(snapshot, selection, rows)
    for (const doubt of doubts) state.repair(doubt, present.get(doubt.row.id))
    return { stored, step: { state, replay: stored.replay, caughtUp: false }, ends: false, repairs: true }
  }

  private async openState(
    snapshot: Snapshot,
    stored: Stored,
    view: SubscribedRows['view'],
    ranges: HeldRange[],
    rows: BlockRow[],
  ): Promise<SubscriptionState> {
    const held = await readHeld(snapshot, this.id, view, ranges)
    const lives = await readLives(snapshot, this.id, [...rows, ...held.map(({ row }) => row)])
    return new SubscriptionState({ ...stored, held, lives, furthest: this.journal.furthest })
  }

  /** A step that another change or a failover has overtaken is dropped, and taken again. */
  private async save(draft: Draft): Promise<void> {
    const { db } = this.reader
    const { stored, step, ends, repairs } = draft
    const { state, replay } = step
    const revision = Number(stored.revision) + 1
    const isNoted = repairs || this.journal.concerns(state.transitions)
    this.unsaved = null
    const saved = await db.transaction(async (tx) => {
      if (!repairs) await assertLease(tx, subscriptionLease(this.id), db.processId)
      if (!repairs && (await this.restsOnLostCommits(tx, draft))) return false
      const updated = await tx.rows(
        `update _subscriptions set progress = $3, replay = $4, revision = revision + 1,
           ended_at = coalesce(ended_at, case when $5 then now() end)
         where id = $1 and revision = $2 returning 1`,
        [this.id, stored.revision, state.progress, replay, ends],
      )
      if (updated.length === 0) return false
      await saveState(tx, this.id, state)
      if (isNoted) await this.journal.mark(tx, revision)
      return true
    })
    if (saved) this.journal.reach(state.progress)
    if (saved && isNoted) this.journal.note(stored.name, revision, state.transitions)
    this.savedAt = Date.now()
  }

  /** The database may have failed over since the step was read. */
  private async restsOnLostCommits(tx: Transaction, { stored, step }: Draft): Promise<boolean> {
    if ((await this.journal.doubts(tx)).length > 0) return true
    if (stored.replay) return false
    return checkPosition(tx, step.state.progress.position).then(
      () => false,
      (error) => isBadPosition(error) || Promise.reject(error),
    )
  }
}

/** Which held rows the items can settle or take back, by source. */
async function rangesOf(snapshot: Snapshot, items: FeedItem[]): Promise<Map<string, HeldRange>> {
  const ranges = new Map<string, HeldRange>()
  for (const item of items) {
    if (item.source === null || (item.type === 'row' && !item.row.final)) continue
    const sources = await snapshot.sources()
    // A source that the active version lacks may still have rows to settle.
    const source =
      sources.find(({ name }) => name === item.source) ??
      (sources[0] && { ...sources[0], name: item.source, chainId: null })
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
