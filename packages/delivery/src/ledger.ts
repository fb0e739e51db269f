import type { Key, Row } from '#sink/queries/index'
import type { Definition, Mark, Progress } from '#sink/subscriptions/index'
import { type NewMessage, type Phase, toMessage } from './message.ts'

/** A row that is not final yet. */
export interface Held {
  row: Row
  told: boolean
}

export interface LedgerInput {
  name: string
  definition: Definition
  progress: Progress
  /** The stored rows that the coming calls can settle or take back. */
  held: Held[]
  /** How often each row that they can touch has been invalidated. */
  voids: Map<string, number>
}

/**
 * Decides what one subscription says about each thing in the feed. It works in memory on a part of
 * the stored state; its messages and changes are then saved together, or thrown away.
 */
export class Ledger {
  readonly progress: Progress
  readonly messages: NewMessage[] = []
  readonly voided = new Map<string, number>()
  /** Whether any row has become final. */
  hasSettled = false
  private readonly input: LedgerInput
  /** By source, in chain order. */
  private readonly held = new Map<string, Held[]>()

  constructor(input: LedgerInput) {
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

  add(row: Row): void {
    const mark = this.markOf(row.source.name)
    if (row.block <= mark.floor) return
    if (mark.again !== undefined && row.block > mark.again) delete mark.again
    // After a rescan the feed offers every later row again.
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
  retract(source: string, fromBlock: number, correction: { to: number; removed: Row[] } | null): void {
    const mark = this.markOf(source)
    const held = this.heldOf(source)
    const first = held.findIndex(({ row }) => row.block >= fromBlock)
    const told = held.splice(first < 0 ? held.length : first).flatMap(({ row, told }) => (told ? [row] : []))
    const settled = correction?.removed.filter((row) => row.block > mark.floor && compareKeys(row.key, mark.last) <= 0)
    for (const row of [...(settled ?? []), ...told].reverse()) {
      this.say(row.withFinal(false), 'void')
      this.voided.set(row.id, this.voidsOf(row) + 1)
    }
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

  replay(row: Row): void {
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

  private hold(row: Row): void {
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
  }

  private say(row: Row, phase: Phase): void {
    this.messages.push(toMessage(this.input.name, this.input.definition.type, row, phase, this.voidsOf(row)))
  }

  private voidsOf({ id }: Row): number {
    return this.voided.get(id) ?? this.input.voids.get(id) ?? 0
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
function compareKeys(a: Key, b: Key): number {
  for (const [index, part] of a.entries()) {
    const other = b[index]
    if (other === undefined) return 1
    if (part !== other) return BigInt(part) < BigInt(other) ? -1 : 1
  }
  return a.length - b.length
}
