import { isAscii } from 'node:buffer'
import { randomUUID } from 'node:crypto'

/** Long arrays of objects in a reply, whose items are to be read as they arrive. */
export interface StreamedLists {
  /** The key that each is the value of. */
  key: string
  /** Makes one list's reader. If that is given any items, they are the first, and it stands in their place. */
  reader(): ListReader
}

export interface ListReader {
  add(item: unknown): void
}

/** Small enough to stay in the processor's cache, and to die in the young heap. */
const PIECE_BYTES = 32 * 1024
const BETWEEN_ITEMS = Buffer.from('},{')
const CLOSE = ']'.charCodeAt(0)
const COMMA = ','.charCodeAt(0)

/**
 * Parses JSON as it arrives, so that a reply of megabytes is never in memory whole. The runs of items
 * that are cut out of it are found by a plain search, and proven by `JSON.parse`: text that begins
 * at an item and parses as whole items can only end at one. What does not parse is left for the end.
 */
export class JsonStream {
  private bytes = Buffer.allocUnsafe(0)
  private length = 0
  /** Where the next uncut item of the present list begins; -1 between lists. */
  private itemAt = -1
  private searchFrom = 0
  /** What has read the items that were cut out, by where they stood. */
  private readonly cuts = new Map<number, ListReader>()
  private readonly opening: Buffer
  private readonly newReader: StreamedLists['reader']

  constructor({ key, reader }: StreamedLists) {
    this.opening = Buffer.from(`${JSON.stringify(key)}:[{`)
    this.newReader = reader
  }

  write(chunk: Buffer): void {
    if (this.length + chunk.length > this.bytes.length) {
      this.bytes = Buffer.concat([this.held()], 2 * (this.length + chunk.length))
    }
    this.length += chunk.copy(this.bytes, this.length)
    while (this.length - this.searchFrom >= PIECE_BYTES && this.findList() && !this.cutItems());
  }

  /** The text that is left, which is all of a short reply. */
  held(): Buffer {
    return this.bytes.subarray(0, this.length)
  }

  /** Throws a `SyntaxError` unless all that was written is one JSON value. */
  end(): unknown {
    if (this.cuts.size === 0) return parseJson(this.held())
    const places = [...this.cuts.keys()]
    const marks = new Map<unknown, ListReader>([...this.cuts.values()].map((reader) => [randomUUID(), reader]))
    const [first = '', ...rest] = [0, ...places].map((from, at) => this.held().toString('utf8', from, places[at]))
    const text = first + [...marks.keys()].map((mark, at) => `"${mark}",${rest[at]}`).join('')
    return JSON.parse(text, (_key, value) => marks.get(value) ?? value)
  }

  private findList(): boolean {
    if (this.itemAt >= 0) return true
    const at = this.held().indexOf(this.opening, this.searchFrom)
    if (at < 0) this.searchFrom = this.length - this.opening.length
    else this.searchFrom = this.itemAt = at + this.opening.length - 1
    return at >= 0
  }

  /** False when the list has ended within the text, or holds what looks like the gap between items and is not. */
  private cutItems(): boolean {
    const { bytes, itemAt } = this
    const end = this.searchFrom + this.held().subarray(this.searchFrom).lastIndexOf(BETWEEN_ITEMS) + 1
    if (end === this.searchFrom) {
      this.searchFrom = this.length - BETWEEN_ITEMS.length
      return true
    }
    bytes[end] = CLOSE
    const items = parseItems(bytes.subarray(itemAt - 1, end + 1))
    bytes[end] = COMMA
    if (!items) {
      this.searchFrom = itemAt
      this.itemAt = -1
      return false
    }
    const reader = this.cuts.get(itemAt) ?? this.newReader()
    this.cuts.set(itemAt, reader)
    for (const item of items) reader.add(item)
    this.length = itemAt + bytes.copy(bytes, itemAt, end + 1, this.length)
    this.searchFrom = itemAt
    return true
  }
}

function parseItems(text: Buffer): unknown[] | null {
  try {
    return parseJson(text) as unknown[]
  } catch {
    return null
  }
}

/** ASCII needs no decoding, which on large replies takes as long as parsing them. */
export function parseJson(text: Buffer): unknown {
  return JSON.parse(text.toString(isAscii(text) ? 'latin1' : 'utf8'))
}
