import { createHash } from 'node:crypto'
import { decodeStrkey, encodeStrkey } from '../addresses.ts'
import { padded, words } from './xdr/writer.ts'

const ENVELOPE_TYPE_CONTRACT_ID = 8
const PREIMAGE_FROM_ASSET = 1
const MOST_ASSETS_REMEMBERED = 100_000

export function sha256(...parts: (Uint8Array | string)[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest()
}

export function assetXdr(asset: string): Buffer | null {
  if (asset === 'native') return words(0)
  const [, code, issuer] = /^([A-Za-z0-9]{1,12}):(G\w+)$/.exec(asset) ?? []
  const key = issuer && decodeStrkey(issuer)
  if (!code || !key) return null
  const short = code.length <= 4
  return Buffer.concat([words(short ? 1 : 2), padded(code, short ? 4 : 12), words(0), key])
}

/** The address of the built-in contract for `native` or `CODE:ISSUER`; null for other text. */
export function assetContract(asset: string, passphrase: string): string | null {
  const encoded = assetXdr(asset)
  if (!encoded) return null
  const id = sha256(words(ENVELOPE_TYPE_CONTRACT_ID), sha256(passphrase), words(PREIMAGE_FROM_ASSET), encoded)
  return encodeStrkey('C', id)
}

/** Any contract can name an asset in its events. This tells which ones really are that asset. */
export class AssetContracts {
  readonly passphrase: string
  readonly native: string
  private readonly proven = new Map<string, string>()

  constructor(passphrase: string) {
    this.passphrase = passphrase
    this.native = assetContract('native', passphrase) as string
  }

  isContractOf(asset: string, contract: string): boolean {
    if (this.assetOf(contract) === asset) return true
    if (assetContract(asset, this.passphrase) !== contract) return false
    if (this.proven.size >= MOST_ASSETS_REMEMBERED) this.proven.clear()
    this.proven.set(contract, asset)
    return true
  }

  /** The asset of a contract whose events have been seen. */
  assetOf(contract: string): string | undefined {
    return contract === this.native ? 'native' : this.proven.get(contract)
  }
}

const assetsByNetwork = new Map<string, AssetContracts>()

/** Shared, since the source that is asked about a token may not be the one that decoded its events. */
export function assetsOn(passphrase: string): AssetContracts {
  const assets = assetsByNetwork.get(passphrase) ?? new AssetContracts(passphrase)
  assetsByNetwork.set(passphrase, assets)
  return assets
}
