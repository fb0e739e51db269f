import type { BlockSpan } from '#core'
import { LogListReader, type LogRun } from '../../node/logs.ts'
import { BadReply, type Header, readFields, readHeader, readList } from '../../node/replies.ts'

const NEWLINE = 0x0a

/** What one reply held: every log from the start of its span up to its last header. */
export interface PortalReply {
  /** Of the blocks with logs, of the last, and mostly of the first. */
  headers: Header[]
  runs: LogRun[]
  bytes: number
}

/** Reads a stream's lines, one block each, as they arrive. A reply may stop anywhere, even within a line. */
export class BlockLines {
  bytes = 0
  private readonly headers: Header[] = []
  private readonly logs = new LogListReader()
  private unfinished: Buffer[] = []
  private readonly span: BlockSpan

  constructor(span: BlockSpan) {
    this.span = span
  }

  get hasBlock(): boolean {
    return this.headers.length > 0
  }

  write(chunk: Buffer): void {
    this.bytes += chunk.length
    let start = 0
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start)) {
      const line = this.takeLine(chunk.subarray(start, end))
      if (line.trim() !== '') this.add(parsed(line))
      start = end + 1
    }
    this.unfinished.push(chunk.subarray(start))
  }

  end(): PortalReply {
    // The last line needs no newline, and half of one is never JSON.
    const last = parsed(this.takeLine(Buffer.alloc(0)))
    if (last !== undefined) this.add(last)
    if (!this.hasBlock) throw new BadReply(`the portal gave no block from ${this.span.from} on`, this.span.from)
    return { headers: this.headers, runs: this.logs.end(), bytes: this.bytes }
  }

  private takeLine(end: Buffer): string {
    const parts = [...this.unfinished, end]
    this.unfinished = []
    return (parts.length === 1 ? end : Buffer.concat(parts)).toString()
  }

  private add(line: unknown): void {
    if (line === undefined) throw new BadReply('the portal sent a line that is not JSON')
    const block = readFields(line, 'block')
    const header = readHeader(block.header)
    const { number: blockNumber, hash: blockHash, time: blockTimestamp } = header
    const due = (this.headers.at(-1)?.number ?? this.span.from - 1) + 1
    if (blockNumber < due || blockNumber > this.span.to) {
      throw new BadReply(`the portal gave block ${blockNumber} where ${due} was due`, due)
    }
    for (const log of readList(block.logs ?? [], 'list of logs')) {
      this.logs.add(Object.assign(readFields(log, 'log'), { blockNumber, blockHash, blockTimestamp }))
    }
    this.headers.push(header)
  }
}

function parsed(line: string): unknown {
  try {
    return JSON.parse(line)
  } catch {
    return undefined
  }
}
