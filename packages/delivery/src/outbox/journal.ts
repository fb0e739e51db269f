import { randomUUID } from 'node:crypto'
import type { Queryable } from '#postgres'
import type { BlockRow, Key } from '#query'
import type { Progress } from '../subscriptions/progress.ts'
import { compareKeys, type Doubt, type Transition } from './subscription-state.ts'

/** The subscription's revisions at which a row was last announced as not final, and last invalidated; else 0. */
interface Entry {
  row: BlockRow
  seenAt: number
  voidedAt: number
}

/** The oldest go first, since a database loses its newest commits. */
const MOST_ROWS = 10_000
const KEPT_DAYS = 7
const DAY_MS = 86_400_000

/**
 * What this process has told one subscription's target that need not stay true. It is in memory, because
 * it is for when the database loses commits. A row that was only ever on its way to being final needs no
 * entry once it is: it will be indexed again, and repeat under the same ids.
 */
export class Journal {
  /** Of the subscription. After a loss, its id can pass to another. */
  name: string | undefined
  /** By source, the newest row that was ever dealt with as final. Only a loss puts it ahead of the stored mark. */
  readonly furthest = new Map<string, Key>()
  private readonly id = randomUUID()
  private readonly subscriptionId: number
  private readonly entries = new Map<string, Entry>()
  private last = { revision: 0, at: 0 }
  private usedAt = Date.now()

  constructor(subscriptionId: number) {
    this.subscriptionId = subscriptionId
  }

  get isDisused(): boolean {
    return Date.now() - this.usedAt > KEPT_DAYS * DAY_MS
  }

  private get isEmpty(): boolean {
    return this.entries.size === 0 || Date.now() - this.last.at > KEPT_DAYS * DAY_MS
  }

  /** The rows with messages that the database no longer knows of, the newest first. */
  async doubts(db: Queryable): Promise<Doubt[]> {
    if (this.isEmpty) return []
    const [save] = await db.rows<{ revision: number }>(
      'select revision::float8 from _subscription_saves where subscription_id = $1 and journal = $2',
      [this.subscriptionId, this.id],
    )
    const kept = save?.revision ?? 0
    if (kept >= this.last.revision) return []
    const lost = [...this.entries.values()].filter(({ seenAt, voidedAt }) => Math.max(seenAt, voidedAt) > kept)
    return lost.map(({ row, voidedAt }) => ({ row, wasVoided: voidedAt > kept })).reverse()
  }

  /** Leaves the mark by which `doubts` sees that this transaction has survived. Call `note` once it has committed. */
  async mark(tx: Queryable, revision: number): Promise<void> {
    await tx.rows(
      `with expired as (
         delete from _subscription_saves
         where subscription_id = $1 and journal <> $2 and saved_at < now() - interval '${2 * KEPT_DAYS} days')
       insert into _subscription_saves (subscription_id, journal, revision) values ($1, $2, $3)
       on conflict (subscription_id, journal) do update set revision = $3, saved_at = now()`,
      [this.subscriptionId, this.id, revision],
    )
  }

  note(name: string, revision: number, transitions: Transition[]): void {
    if (this.isEmpty) this.entries.clear()
    // Revisions have gone back with the database, and what was beyond this one has now been dealt with.
    if (revision <= this.last.revision) {
      for (const entry of this.entries.values()) {
        entry.seenAt = Math.min(entry.seenAt, revision)
        entry.voidedAt = Math.min(entry.voidedAt, revision)
      }
    }
    this.name = name
    this.last = { revision, at: Date.now() }
    for (const { row, phase } of transitions) {
      const voidedAt = phase === 'void' ? revision : (this.entries.get(row.id)?.voidedAt ?? 0)
      const seenAt = phase === 'seen' ? revision : 0
      this.entries.delete(row.id)
      if (seenAt + voidedAt > 0) this.entries.set(row.id, { row, seenAt, voidedAt })
    }
    for (const id of this.entries.keys()) {
      if (this.entries.size <= MOST_ROWS) break
      this.entries.delete(id)
    }
  }

  reach({ marks }: Progress): void {
    this.usedAt = Date.now()
    for (const [source, { last }] of Object.entries(marks)) {
      if (compareKeys(last, this.furthest.get(source) ?? []) > 0) this.furthest.set(source, last)
    }
  }

  /** Whether the transitions would change it. Those of a backfill do not. */
  concerns(transitions: Transition[]): boolean {
    return transitions.some(({ row, phase }) => phase !== 'final' || this.entries.has(row.id))
  }

  clear(): void {
    this.entries.clear()
    this.furthest.clear()
  }
}
