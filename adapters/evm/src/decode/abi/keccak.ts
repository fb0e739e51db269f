import { keccak_256 } from '@noble/hashes/sha3'

/** As `0x` hex. Straight from the library under viem, since viem's own import would be a fifth of every start. */
export function keccak256(bytes: Uint8Array): string {
  return `0x${Buffer.from(keccak_256(bytes)).toString('hex')}`
}
