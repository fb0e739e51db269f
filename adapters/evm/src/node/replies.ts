import { NodeError, redact } from '#core'

// What these throw inside an attempt counts against the endpoint.

export type Fields = Record<string, unknown>

export interface Header {
  number: number
  hash: string
  parentHash: string
  /** Seconds. */
  time: number
  bloom: string | null
  /** Null where the node does not list them. */
  transactions: unknown[] | null
}

const ADDRESS = /^0x[0-9a-f]{40}$/
const HASH = /^0x[0-9a-f]{64}$/
const HEX = /^0x[0-9a-f]*$/
const QUANTITY = /^0x[0-9a-f]+$/i

export const isFields = (value: unknown): value is Fields => typeof value === 'object' && value !== null

/** The result of a call; throws the error that stands in its place. */
export function resultOf(answer: unknown): unknown {
  if (answer instanceof Error) throw answer
  return answer
}

/** A reply that arrived whole and cannot be right. Unlike a broken connection, it is not waited out. */
export class BadReply extends NodeError {
  constructor(message: string, block?: number) {
    super('unavailable', message, { block })
  }
}

function malformed(what: string, value: unknown): never {
  throw new BadReply(`the reply has ${redact(JSON.stringify(value) ?? 'nothing').slice(0, 80)} as its ${what}`)
}

function readHex(pattern: RegExp, value: unknown, what: string): string {
  if (typeof value !== 'string') return malformed(what, value)
  if (pattern.test(value)) return value
  return pattern.test(value.toLowerCase()) ? value.toLowerCase() : malformed(what, value)
}

export const readAddress = (value: unknown, what: string): string => readHex(ADDRESS, value, what)
export const readHash = (value: unknown, what: string): string => readHex(HASH, value, what)

export function readFields(value: unknown, what: string): Fields {
  return isFields(value) ? value : malformed(what, value)
}

/** A quantity of any size; null where the node leaves it out. */
export function readAmount(value: unknown, what: string): bigint | null {
  if (value == null) return null
  if (value === '0x') return 0n
  return BigInt(typeof value === 'string' && QUANTITY.test(value) ? value : readQuantity(value, what))
}

export function readBytes(value: unknown, what: string): string {
  const hex = readHex(HEX, value, what)
  return hex.length % 2 === 0 ? hex : malformed(what, value)
}

/** Hex, or a plain number as some geth releases give for `blockTimestamp`. */
export function readQuantity(value: unknown, what: string): number {
  const number = typeof value === 'string' && QUANTITY.test(value) ? Number(value) : value
  return Number.isSafeInteger(number) && (number as number) >= 0 ? (number as number) : malformed(what, value)
}

export function readList(value: unknown, what: string): unknown[] {
  return Array.isArray(value) ? value : malformed(what, value)
}

/** Some chains count in milliseconds; as seconds, such a time would lie past the year 5000. */
export function readTime(value: unknown): number {
  const time = readQuantity(value, 'timestamp')
  return time > 1e11 ? Math.floor(time / 1000) : time
}

export function readHeader(block: unknown): Header {
  if (!isFields(block)) return malformed('block', block)
  return {
    number: readQuantity(block.number, 'block number'),
    hash: readHex(HASH, block.hash, 'block hash'),
    parentHash: readHex(HASH, block.parentHash, 'parent hash'),
    time: readTime(block.timestamp),
    bloom: typeof block.logsBloom === 'string' && block.logsBloom.length === 514 ? block.logsBloom : null,
    transactions: Array.isArray(block.transactions) ? block.transactions : null,
  }
}
