import { keccak256 } from '../../decode/abi/keccak.ts'
import type { Header } from '../../node/replies.ts'
import type { LogFilter } from '../filters.ts'

/** Only addresses and topics that are being indexed are looked up, which bounds this. */
const bitsOf = new Map<string, number[]>()

function mayHold(bloom: Buffer, item: string): boolean {
  let bits = bitsOf.get(item)
  if (!bits) {
    const hash = Buffer.from(keccak256(Buffer.from(item.slice(2), 'hex')).slice(2), 'hex')
    bits = [0, 2, 4].map((at) => hash.readUInt16BE(at) % 2048)
    bitsOf.set(item, bits)
  }
  return bits.every((bit) => bloom.readUInt8(255 - (bit >> 3)) & (1 << (bit % 8)))
}

export const showsLogs = ({ bloom }: Header): boolean => bloom !== null && !/^0x0*$/.test(bloom)
/** Some chains set every bit, which says nothing. */
export const isSaturated = ({ bloom }: Header): boolean => /^0xf+$/i.test(bloom ?? '')

/** Whether the block's bloom hints at a matching log. Neither answer is proof: it only earns a second look. */
export function bloomHints(header: Header, { address, topics = [] }: LogFilter): boolean {
  if (!header.bloom || !showsLogs(header)) return false
  const bloom = Buffer.from(header.bloom.slice(2), 'hex')
  return (
    bloom.length === 256 && [address, ...topics].every((list) => list?.some((item) => mayHold(bloom, item)) ?? true)
  )
}
