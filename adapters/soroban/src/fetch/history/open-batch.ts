import type { RawBatch } from '#core'
import { batchOf, itemsIn, type RawLedger, type SorobanRaw } from '../../raw.ts'

const MAX_ITEMS = 2_000
/** On a slow lake or a quiet stretch, progress is still committed this often. */
const MAX_AGE_MS = 1000

/** Gathers consecutive ledgers into batches. */
export class OpenBatch {
  /** The last ledger so far. */
  to: number
  private from: number
  private ledgers: RawLedger[] = []
  private items = 0
  private begunAt = Date.now()
  private readonly passphrase: string

  constructor(from: number, passphrase: string) {
    this.from = from
    this.to = from - 1
    this.passphrase = passphrase
  }

  get isDue(): boolean {
    return this.items >= MAX_ITEMS || Date.now() - this.begunAt >= MAX_AGE_MS
  }

  add(sequence: number, matched: RawLedger | null): void {
    this.to = sequence
    if (!matched) return
    this.ledgers.push(matched)
    this.items += itemsIn(matched)
  }

  /** Gives what it holds, if it holds any ledger, and begins the next batch. */
  take(): RawBatch<SorobanRaw>[] {
    const { from, to, ledgers } = this
    this.from = to + 1
    this.ledgers = []
    this.items = 0
    this.begunAt = Date.now()
    return to < from ? [] : [batchOf({ from, to }, ledgers, this.passphrase)]
  }
}
