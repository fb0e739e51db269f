import { type BlockSpan, NodeError } from '#core'
import type { FetchScope } from '../../raw.ts'
import { type LedgerReading, ledgerLength, readLedger } from '../ledgers/ledger-meta.ts'
import { Unpacker } from './zstd.ts'

/** A data lake's file: a `LedgerCloseMetaBatch`, packed by zstd. */
export interface BatchFileJob {
  bytes: Uint8Array
  /** The ledgers that its name promises. The first and the last file of a lake may hold fewer. */
  named: BlockSpan
  wanted: BlockSpan
  selection: FetchScope
  passphrase: string
  maxLedgerBytes: number
}

/** The first ledger, the last, and their count. */
const HEAD_BYTES = 12
const WINDOW_BYTES = 4 * 2 ** 20

/** A file is read without a pause, so those of one thread can share this. */
let usualWindow: Buffer | undefined

/** A window on a file's contents, so that a batch of any length takes the memory of a few ledgers. */
class Contents {
  /** What is unpacked and not yet taken. */
  held: Buffer = Buffer.alloc(0)
  private window: Buffer
  private readonly unpacker: Unpacker
  private readonly maxLedgerBytes: number

  constructor(unpacker: Unpacker, maxLedgerBytes: number) {
    usualWindow ??= Buffer.allocUnsafeSlow(WINDOW_BYTES)
    this.window = usualWindow
    this.unpacker = unpacker
    this.maxLedgerBytes = maxLedgerBytes
  }

  /** The bytes are good until the next `unpackMore`. */
  take(length: number): Buffer {
    const taken = this.held.subarray(0, length)
    this.held = this.held.subarray(length)
    return taken
  }

  /** False at the end of the file. */
  unpackMore(): boolean {
    if (this.isFull()) this.widen()
    const kept = this.held.copy(this.window)
    const added = this.unpacker.fill(this.window.subarray(kept))
    this.held = this.window.subarray(0, kept + added)
    return added > 0
  }

  /** Nothing marks where a ledger ends, so it is stepped over to find out. */
  takeLedger(sequence: number): Buffer {
    for (;;) {
      const length = ledgerLength(this.held, sequence)
      if (length !== null) return this.take(length)
      if (!this.unpackMore()) throw new Error(`it ends within ledger ${sequence}`)
    }
  }

  /** The last ledger is the rest of the file, which spares a pass over it. */
  takeLast(sequence: number): Buffer {
    do {
      const length = this.isFull() ? ledgerLength(this.held, sequence) : null
      if (length !== null && length < this.held.length) throw new Error(`it goes on after its last ledger, ${sequence}`)
    } while (this.unpackMore())
    return this.take(this.held.length)
  }

  private widen(): void {
    if (this.window.length > this.maxLedgerBytes) {
      throw new NodeError('too_large', `it unpacks to a ledger of over ${this.maxLedgerBytes} bytes.`, {
        remedy: 'If one ledger is this large, raise max_reply_mb for the source.',
      })
    }
    this.window = Buffer.allocUnsafeSlow(Math.min(2 * this.window.length, this.maxLedgerBytes + 1))
  }

  private isFull(): boolean {
    return this.held.length === this.window.length
  }
}

function readHead(contents: Contents, named: BlockSpan): BlockSpan {
  contents.unpackMore()
  const head = contents.take(HEAD_BYTES)
  if (head.length < HEAD_BYTES) throw new Error('it holds no batch of ledgers')
  const [from, to, count] = [head.readUInt32BE(0), head.readUInt32BE(4), head.readUInt32BE(8)]
  if (count > 0 && count === to - from + 1 && from >= named.from && to <= named.to) return { from, to }
  throw new Error(`it says that it holds ${count} ledgers, from ${from} to ${to}`)
}

/** The wanted ledgers that the file holds. It is always read to its end, where the checksum is. */
export async function readBatchFile(job: BatchFileJob): Promise<LedgerReading[]> {
  const { wanted, selection, passphrase } = job
  const unpacker = await Unpacker.open(job.bytes)
  try {
    const contents = new Contents(unpacker, job.maxLedgerBytes)
    const { from, to } = readHead(contents, job.named)
    const readings: LedgerReading[] = []
    for (let sequence = from; sequence <= to; sequence++) {
      const ledger = sequence < to ? contents.takeLedger(sequence) : contents.takeLast(sequence)
      if (sequence < wanted.from || sequence > wanted.to) continue
      readings.push(readLedger(ledger, sequence, selection, passphrase))
    }
    return readings
  } finally {
    unpacker.close()
  }
}
