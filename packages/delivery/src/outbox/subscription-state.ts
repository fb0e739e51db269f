import { randomUUID } from 'node:crypto'
import { type BlockRow, type Key, messagesOf } from '#query'
import type { OffchainMessage } from '#query/feed'
import type { Definition } from '../subscriptions/definition.ts'
import type { Mark, Progress } from '../subscriptions/progress.ts'
import { type Life, type NewMessage, type Phase, toMessages, toOffchainMessage } from './message.ts'

/** A row that is not final yet. */
export interface Held {
  row: BlockRow
  told: boolean
}

export interface StateInput {
  name: string
  definition: Definition
  progress: Progress
  /** The stored rows that the coming calls can settle or take back. */
  held: Held[]
  /** Of those rows that they can touch which have been invalidated before. */
  lives: Map<string, Life>
  /** By source, how far the target may have been told of final rows in commits that the database has lost. */
  furthest: Map<string, Key>
}

/** What became of a row at the target. It is `final` also where that needs no message. */
export interface Transition {
  row: BlockRow
  phase: Phase
}

/** A row about which the target may know more than the database. */
export interface Doubt {
  row: BlockRow
  wasVoided: boolean
}

/**
 * Decides what one subscription says about each thing in the feed. It works in memory on a part of
 * the stored state; its messages and changes are then saved together, or thrown away.
 */
export class SubscriptionState {
  readonly progress: Progress
  readonly messages: NewMessage[] = []
  readonly transitions: Transition[] = []
  readonly newLives = new Map<string, string>()
  /** Whether any row has become final. */
  hasSettled = false
  private readonly input: StateInput
  /** By source, in chain order. */
  private readonly held = new Map<string, Held[]>()

  constructor(input: StateInput) {
    this.input = input
    this.progress = structuredClone(input.progress)
    for (const one of input.held.toSorted((a, b) => compareKeys(a.row.key, b.row.key))) {
      this.heldOf(one.row.source.name).push(one)
    }
  }

  /** How the stored held rows must change. */
  heldChanges(): { released: Held[]; added: Held[] } {
    const [before, after] = [new Set(this.input.held), new Set([...this.held.values()].flat())]
    return {
      released: [...before].filter((one) => !after.has(one)),
      added: [...after].filter((one) => !before.has(one)),
    }
  }

  /** Nothing takes such a message back, so it is sent once and at once. */
  addOffchain(message: OffchainMessage): void {
    this.messages.push(toOffchainMessage(this.input.name, this.input.definition, message))
  }

  add(row: BlockRow): void {
    if (!this.concerns(row)) return
    const mark = this.markOf(row.source.name)
    if (row.block <= mark.floor) return
    if (mark.again !== undefined && row.block > mark.again) delete mark.again
    // After a rescan the feed gives every later row again.
    if (mark.again === undefined && compareKeys(row.key, mark.last) <= 0) return
    if (row.final) {
      // A reader that lags meets a final row before the entry that says so of the earlier ones.
      this.finalize(row.source.name, row.block)
      this.settle({ row, told: false })
    } else this.hold(row)
  }

  finalize(source: string, block: number): void {
    const held = this.heldOf(source)
    const open = held.findIndex(({ row }) => row.block > block)
    for (const one of held.splice(0, open < 0 ? held.length : open)) this.settle(one)
  }

  /** A rescan gives `correction`: how far it reached, and the rows that it removed or changed. */
  retract(source: string, fromBlock: number, correction: { to: number; removed: BlockRow[] } | null): void {
    const mark = this.markOf(source)
    const held = this.heldOf(source)
    const first = held.findIndex(({ row }) => row.block >= fromBlock)
    const told = held.splice(first < 0 ? held.length : first).flatMap(({ row, told }) => (told ? [row] : []))
    const removed = correction?.removed.filter((row) => this.concerns(row)) ?? []
    // Even if it seems untold: the database may have lost the telling, and corrected content needs an id of its own.
    for (const row of removed) this.newLives.set(row.id, randomUUID())
    const furthest = this.input.furthest.get(source) ?? []
    const settled = removed.filter((row) => this.hasPassed(row) || this.hasPassed(row, furthest))
    for (const row of [...settled, ...told].reverse()) this.invalidate(row)
    const lastBlock = Number(mark.last[0] ?? -1)
    if (fromBlock <= lastBlock) mark.again = Math.max(mark.again ?? -1, correction?.to ?? lastBlock)
    // What replaces a block from before the start is news.
    if (!correction) mark.floor = Math.min(mark.floor, fromBlock - 1)
  }

  /** The last block that the feed will not bring again, and so a replay must. */
  passed(source: string): number {
    const { floor, last } = this.markOf(source)
    return Math.max(floor, Number(last[0] ?? -1))
  }

  replay(row: BlockRow): void {
    if (!this.concerns(row)) return
    const held = this.heldOf(row.source.name)
    if (row.final) this.settle({ row, told: false })
    else if (!held.some((one) => one.row.id === row.id)) this.hold(row)
  }

  /** Announces the open rows again, and moves the subscription's start back to the replay's. */
  endReplay(source: string, fromBlock: number): void {
    const held = this.heldOf(source).sort((a, b) => compareKeys(a.row.key, b.row.key))
    const said = new Set(this.messages.map((message) => message.row_id))
    for (const { row, told } of held) if (told && row.block >= fromBlock && !said.has(row.id)) this.say(row, 'seen')
    const mark = this.markOf(source)
    mark.floor = Math.min(mark.floor, fromBlock - 1)
    if (this.progress.fromBlock !== undefined) this.progress.fromBlock = Math.min(this.progress.fromBlock, fromBlock)
  }

  /**
   * Takes a row back, and tells it anew if the stored state has it as told. Otherwise the feed brings
   * it, if it still exists. `stored` is the row as the database has it, if it is final there.
   */
  repair({ row, wasVoided }: Doubt, stored: BlockRow | undefined): void {
    const held = this.heldOf(row.source.name).find((one) => one.told && one.row.id === row.id)
    const settled = stored && this.hasPassed(stored) ? stored : undefined
    if ((held || settled) && !wasVoided) return
    this.invalidate(row)
    if (held) this.say(held.row, 'seen')
    else if (settled) this.settle({ row: settled, told: false })
  }

  /** A format has nothing to say of most rows. */
  private concerns(row: BlockRow): boolean {
    return !this.input.definition.format || messagesOf(row).length > 0
  }

  /** Whether a row in that place has been dealt with as final. */
  private hasPassed(row: BlockRow, last = this.markOf(row.source.name).last): boolean {
    return row.block > this.markOf(row.source.name).floor && compareKeys(row.key, last) <= 0
  }

  private invalidate(row: BlockRow): void {
    this.newLives.set(row.id, randomUUID())
    this.say(row.withFinal(false), 'void')
  }

  private hold(row: BlockRow): void {
    const told = this.input.definition.when !== 'final'
    this.heldOf(row.source.name).push({ row, told })
    if (told) this.say(row, 'seen')
  }

  private settle({ row, told }: Held): void {
    const mark = this.markOf(row.source.name)
    if (compareKeys(row.key, mark.last) > 0) mark.last = row.key
    this.hasSettled = true
    // With "seen" a row has one message and one id, whether or not it was final by then.
    if (this.input.definition.when !== 'seen') this.say(row.withFinal(true), 'final')
    else if (!told) this.say(row.withFinal(true), 'seen')
    else this.transitions.push({ row, phase: 'final' })
  }

  private say(row: BlockRow, phase: Phase): void {
    const { name, definition, lives } = this.input
    const life = this.newLives.get(row.id) ?? lives.get(row.id) ?? 0
    this.messages.push(...toMessages(name, definition, row, phase, life))
    this.transitions.push({ row, phase: row.final ? 'final' : phase })
  }

  private markOf(source: string): Mark {
    const { marks, fromBlock = 0 } = this.progress
    if (!Object.hasOwn(marks, source)) marks[source] = { floor: fromBlock - 1, last: [] }
    return marks[source] as Mark
  }

  private heldOf(source: string): Held[] {
    if (!this.held.has(source)) this.held.set(source, [])
    return this.held.get(source) as Held[]
  }
}

/** An empty key comes before all others. */
export function compareKeys(a: Key, b: Key): number {
  for (const [index, part] of a.entries()) {
    const other = b[index]
    if (other === undefined) return 1
    if (part !== other) return BigInt(part) < BigInt(other) ? -1 : 1
  }
  return a.length - b.length
}
