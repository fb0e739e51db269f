const BLOCK_BYTES = 128 * 1024
const PRIMES = [
  0x9e3779b185ebca87n,
  0xc2b2ae3d27d4eb4fn,
  0x165667b19e3779f9n,
  0x85ebca77c2b2ae63n,
  0x27d4eb2f165667c5n,
] as const

const u64 = (value: bigint): bigint => BigInt.asUintN(64, value)
const rotate = (value: bigint, bits: bigint): bigint => u64(u64(value) << bits) | (u64(value) >> (64n - bits))

/** XXH64 with seed 0, whose lower half is a frame's checksum. */
function xxh64(bytes: Buffer): bigint {
  const [p1, p2, p3, p4, p5] = PRIMES
  const round = (sum: bigint, word: bigint): bigint => u64(rotate(sum + word * p2, 31n) * p1)
  let hash: bigint = p5
  let at = 0
  if (bytes.length >= 32) {
    let lanes = [p1 + p2, p2, 0n, -p1]
    for (; at + 32 <= bytes.length; at += 32) {
      lanes = lanes.map((sum, lane) => round(sum, bytes.readBigUInt64LE(at + 8 * lane)))
    }
    hash = [1n, 7n, 12n, 18n].reduce((sum, bits, lane) => sum + rotate(lanes[lane] as bigint, bits), 0n)
    for (const sum of lanes) hash = u64((hash ^ round(0n, sum)) * p1 + p4)
  }
  hash += BigInt(bytes.length)
  for (; at + 8 <= bytes.length; at += 8) hash = rotate(hash ^ round(0n, bytes.readBigUInt64LE(at)), 27n) * p1 + p4
  for (; at + 4 <= bytes.length; at += 4) hash = rotate(hash ^ (BigInt(bytes.readUInt32LE(at)) * p1), 23n) * p2 + p3
  for (; at < bytes.length; at++) hash = rotate(hash ^ (BigInt(bytes.readUInt8(at)) * p5), 11n) * p1
  hash = u64(hash)
  hash = u64((hash ^ (hash >> 33n)) * p2)
  hash = u64((hash ^ (hash >> 29n)) * p3)
  return hash ^ (hash >> 32n)
}

/** A zstd frame (RFC 8878) that begins as Galexie's do, with no content size. Its blocks are stored as they are. */
export function zstdFrame(contents: Buffer, { checksum = true } = {}): Buffer {
  const parts: Uint8Array[] = [Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd, checksum ? 4 : 0, 0x68)]
  for (let at = 0; at === 0 || at < contents.length; at += BLOCK_BYTES) {
    const block = contents.subarray(at, at + BLOCK_BYTES)
    const head = Buffer.alloc(3)
    head.writeUIntLE(block.length * 8 + Number(at + BLOCK_BYTES >= contents.length), 0, 3)
    parts.push(head, block)
  }
  if (!checksum) return Buffer.concat(parts)
  const sum = Buffer.alloc(8)
  sum.writeBigUInt64LE(xxh64(contents))
  return Buffer.concat([...parts, sum.subarray(0, 4)])
}
