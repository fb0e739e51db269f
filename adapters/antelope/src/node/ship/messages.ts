import type { BlockSpan } from '#core'
import { slotTime } from '../../decode/abi/builtins.ts'
import { Reader } from '../../decode/reader.ts'
import type { Header } from '../../raw.ts'

// Only the v0 messages are used: every node speaks them, and v1 adds nothing that is needed here.

export interface Position {
  number: number
  id: string
}

/** The blocks that a log holds: `end` is not one of them. */
export interface LogSpan {
  begin: number
  end: number
}

export interface Status {
  head: Position
  irreversible: Position
  traces: LogSpan
  state: LogSpan
  /** Null on nodes too old to send it. */
  chainId: string | null
}

/** A part is null when the node lacks it or was not asked for it. */
export interface BlockResult {
  irreversible: Position
  position: Position | null
  block: Buffer | null
  traces: Buffer | null
  deltas: Buffer | null
}

export interface BlocksRequest extends BlockSpan {
  irreversibleOnly: boolean
  traces: boolean
  deltas: boolean
}

export const STATUS_REQUEST = Buffer.of(0)

export function blocksRequest(request: BlocksRequest, credits: number): Buffer {
  const message = Buffer.alloc(18)
  message[0] = 1
  message.writeUInt32LE(request.from, 1)
  message.writeUInt32LE(request.to + 1, 5)
  message.writeUInt32LE(credits, 9)
  // No have_positions: the engine checks each block's parent itself, which also catches nodes that miss a fork.
  message.set([0, Number(request.irreversibleOnly), 1, Number(request.traces), Number(request.deltas)], 13)
  return message
}

export function ackRequest(credits: number): Buffer {
  const message = Buffer.alloc(5)
  message[0] = 2
  message.writeUInt32LE(credits, 1)
  return message
}

function open(message: Buffer, tag: number, what: string): Reader {
  const reader = new Reader(message)
  if (reader.byte() !== tag) throw new RangeError(`the message is not ${what}`)
  return reader
}

function readPosition(reader: Reader): Position {
  return { number: reader.uint32(), id: reader.hex(32) }
}

export function readStatus(message: Buffer): Status {
  const reader = open(message, 0, 'a status')
  return {
    head: readPosition(reader),
    irreversible: readPosition(reader),
    traces: { begin: reader.uint32(), end: reader.uint32() },
    state: { begin: reader.uint32(), end: reader.uint32() },
    chainId: reader.remaining > 0 ? reader.hex(32) : null,
  }
}

export function readBlockResult(message: Buffer): BlockResult {
  const reader = open(message, 1, 'a block')
  reader.skip(36) // head
  const irreversible = readPosition(reader)
  const position = reader.flag() ? readPosition(reader) : null
  if (reader.flag()) reader.skip(36) // prev_block, which the header repeats
  const part = (): Buffer | null => (reader.flag() ? reader.bytes() : null)
  const result = { irreversible, position, block: part(), traces: part(), deltas: part() }
  reader.expectEnd()
  return result
}

/** Reads the start of a `signed_block`, which is the only place that has the block's time. */
export function readHeader({ number, id }: Position, block: Buffer): Header {
  const reader = new Reader(block)
  const time = slotTime(reader.uint32())
  const producer = reader.name()
  reader.skip(2) // confirmed
  const previous = reader.hex(32)
  const numberIn = (hash: string): number => Number.parseInt(hash.slice(0, 8), 16)
  if (numberIn(id) !== number || numberIn(previous) !== number - 1) {
    throw new RangeError(`the header sent for block ${number} is that of another`)
  }
  return { number, id, previous, time, producer }
}

/** How many transactions a `signed_block` lists; null when more than a plain header would have to be read first. */
export function countReceipts(block: Buffer): number | null {
  const reader = new Reader(block)
  try {
    reader.skip(114) // up to and including schedule_version
    if (reader.flag()) return null // new_producers
    for (let extensions = reader.varuint(); extensions > 0; extensions--) {
      reader.skip(2)
      reader.skipList()
    }
    reader.tag('signature', 1)
    reader.skip(65)
    return reader.varuint()
  } catch {
    return null
  }
}
