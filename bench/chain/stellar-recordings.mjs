import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'

export const MAINNET = 'Public Global Stellar Network ; September 2015'
export const USDC = 'CCW67TSZV3SSS2HXMBQ5JFGCKJNXKZM7UQUWUZPUTHXSTZLEO7SJMI75'

/** The recorded mainnet ledgers, in order. */
export function recordedLedgers(data) {
  const folder = join(data, 'soroban', 'ledgers')
  return readdirSync(folder)
    .sort()
    .map((name) => ({ sequence: Number(/\d+/.exec(name)[0]), bytes: gunzipSync(readFileSync(join(folder, name))) }))
}
