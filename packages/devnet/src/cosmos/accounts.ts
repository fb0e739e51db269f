import { createHash } from 'node:crypto'
import { bech32 } from '@scure/base'

export function sha256(...parts: (string | Uint8Array)[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest()
}

const publicKeys = new Map<string, Buffer>()

/** The address of a wallet, made from any label by way of a public key, as a real one is. */
export function account(label: string, prefix = 'terra'): string {
  const key = Buffer.concat([Buffer.of(2), sha256(label)])
  const address = bech32.encode(prefix, bech32.toWords(createHash('ripemd160').update(sha256(key)).digest()))
  publicKeys.set(address, key)
  return address
}

/** Only an address from `account` has one. */
export function publicKeyOf(address: string): Buffer | undefined {
  return publicKeys.get(address)
}

/** The 32-byte address that wasmd gives a contract. Contracts of columbus-5 have 20 bytes, like an `account`. */
export function contractAddress(label: string, prefix = 'terra'): string {
  return bech32.encode(prefix, bech32.toWords(sha256(label)))
}

/** The account of a module on the chain that `neighbour` belongs to. */
export function moduleAccount(name: string, neighbour: string): string {
  const prefix = neighbour.slice(0, neighbour.lastIndexOf('1'))
  return bech32.encode(prefix, bech32.toWords(sha256(name).subarray(0, 20)))
}
