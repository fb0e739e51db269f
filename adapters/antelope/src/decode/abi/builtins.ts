import { ABIDecoder, PublicKey, Signature } from '@wharfkit/antelope'
import { type ColumnType, type Json, textFromBytes } from '#core'
import { Reader } from '../reader.ts'

/** Reads one action's data or one row. */
export class ValueReader extends Reader {
  /** Set when the JSON cannot give the bytes back, so that they must be kept beside it. */
  altered = false
  depth = 0
  /** Empty structs take no bytes, so the data's length alone does not bound the work. */
  budget = 10_000 + 16 * this.buffer.length

  text(start: number, end: number): string {
    const { buffer } = this
    // Nearly all of it is short and plain ASCII, for which a view and a TextDecoder are most of the cost.
    let at = start
    while (at < end && buffer[at] !== 0 && (buffer[at] as number) < 128) at++
    if (at === end) return buffer.toString('latin1', start, end)
    const { text, altered } = textFromBytes(buffer.subarray(start, end))
    this.altered ||= altered
    return text
  }
}

export type Read = (reader: ValueReader) => Json

const SLOT_EPOCH_MS = 946_684_800_000
const YEAR_1_MICROS = -62_135_596_800_000_000n
const YEAR_10000_MICROS = 253_402_300_800_000_000n

export function slotTime(slot: number): number {
  return SLOT_EPOCH_MS + 500 * slot
}

const int64 = (reader: Reader): bigint => BigInt.asIntN(64, reader.uint64())
const uint128 = (reader: Reader): bigint => reader.uint64() | (reader.uint64() << 64n)
const varuint32 = (reader: Reader): number => reader.varuint() >>> 0
/** Text, as nodes give it: JSON has no NaN or infinity, and a field should have one form. */
const float = (value: number): string => (Object.is(value, -0) ? '-0' : String(value))
const iso = (ms: number): string => new Date(ms).toISOString()

function bool(reader: ValueReader): boolean {
  const byte = reader.byte()
  reader.altered ||= byte > 1
  return byte !== 0
}

function varint32(reader: Reader): number {
  const zigzag = varuint32(reader)
  return (zigzag >>> 1) ^ -(zigzag & 1)
}

/** Contracts use the extremes for "never". No date can show those, so they become null and the bytes are kept. */
function timePoint(reader: ValueReader): Json {
  const micros = int64(reader)
  if (micros < YEAR_1_MICROS || micros >= YEAR_10000_MICROS) {
    reader.altered = true
    return null
  }
  const rest = ((micros % 1000n) + 1000n) % 1000n
  const text = iso(Number((micros - rest) / 1000n))
  return rest === 0n ? text : `${text.slice(0, -1)}${String(rest).padStart(3, '0')}Z`
}

function symbolCode(reader: ValueReader, size: number): string {
  const start = reader.skip(size)
  let end = reader.position
  while (end > start && reader.buffer[end - 1] === 0) end--
  return reader.text(start, end)
}

function asset(reader: ValueReader): string {
  const amount = int64(reader)
  const precision = reader.byte()
  const digits = String(amount < 0n ? -amount : amount).padStart(precision + 1, '0')
  const number = precision === 0 ? digits : `${digits.slice(0, -precision)}.${digits.slice(-precision)}`
  return `${amount < 0n ? '-' : ''}${number} ${symbolCode(reader, 7)}`
}

/** A count of bits, then bytes with the lowest bit first. As text the highest comes first, as Spring prints it. */
function bitset(reader: ValueReader): string {
  const size = reader.varuint()
  const bytes = reader.bytes(Math.ceil(size / 8))
  const bits = Array.from(bytes, (byte) => byte.toString(2).padStart(8, '0'))
    .reverse()
    .join('')
  const padding = bits.length - size
  reader.altered ||= bits.slice(0, padding).includes('1')
  return bits.slice(padding)
}

function throughSdk(type: { fromABI(decoder: ABIDecoder): { toString(): string } }): Read {
  return (reader) => {
    const decoder = new ABIDecoder(reader.buffer.subarray(reader.position))
    const value = type.fromABI(decoder)
    // Base58 takes quadratic time, and a WebAuthn value sets its own length.
    if (decoder.getPosition() > 4096) throw new RangeError('a key or signature is too long')
    reader.skip(decoder.getPosition())
    return value.toString()
  }
}

const BY_COLUMN: Record<ColumnType, Record<string, Read>> = {
  boolean: { bool },
  numeric: {
    int8: (reader) => reader.buffer.readInt8(reader.skip(1)),
    uint8: (reader) => reader.byte(),
    int16: (reader) => reader.buffer.readInt16LE(reader.skip(2)),
    uint16: (reader) => reader.buffer.readUInt16LE(reader.skip(2)),
    int32: (reader) => reader.uint32() | 0,
    uint32: (reader) => reader.uint32(),
    int64: (reader) => String(int64(reader)),
    uint64: (reader) => String(reader.uint64()),
    int128: (reader) => String(BigInt.asIntN(128, uint128(reader))),
    uint128: (reader) => String(uint128(reader)),
    varint32,
    varuint32,
    float32: (reader) => float(reader.buffer.readFloatLE(reader.skip(4))),
    float64: (reader) => float(reader.buffer.readDoubleLE(reader.skip(8))),
  },
  timestamptz: {
    time_point: timePoint,
    time_point_sec: (reader) => iso(reader.uint32() * 1000),
    block_timestamp_type: (reader) => iso(slotTime(reader.uint32())),
  },
  text: {
    name: (reader) => reader.name(),
    string: (reader) => reader.text(reader.skipList(), reader.position),
    bytes: (reader) => reader.hex(),
    float128: (reader) => `0x${reader.hex(16)}`,
    checksum160: (reader) => reader.hex(20),
    checksum256: (reader) => reader.hex(32),
    checksum512: (reader) => reader.hex(64),
    public_key: throughSdk(PublicKey),
    signature: throughSdk(Signature),
    symbol: (reader) => `${reader.byte()},${symbolCode(reader, 7)}`,
    symbol_code: (reader) => symbolCode(reader, 8),
    asset,
    bitset,
  },
  jsonb: { extended_asset: (reader) => ({ quantity: asset(reader), contract: reader.name() }) },
}

/** The types that every ABI may use without declaring them. */
export const BUILTINS = new Map(
  Object.entries(BY_COLUMN).flatMap(([column, types]) =>
    Object.entries(types).map(([name, read]) => [name, { read, column: column as ColumnType }] as const),
  ),
)
