import type { JsonObject } from './records.ts'

/** A network that `chainsink init` and `chainsink add` know by name. */
export interface NetworkPreset {
  /** In lower case with hyphens. It names the source. */
  name: string
  aliases?: string[]
  testnet: boolean
  /** Source keys that reach it without a key: `urls`, and whatever goes with those. */
  keys: JsonObject & { urls: string[] }
  /** What `ChainCursor.network` holds there, as far as that is fixed. */
  network?: Record<string, string>
  /** A public service of its history, which `init` and `add` offer: the keys of `[sources.NAME.history]`. */
  history?: JsonObject & { service: string; url: string }
  /** What to know before relying on `keys`. */
  note?: string
}

/** What a chain tells of a contract, for its `[[contracts]]` entry. */
export interface DiscoveredContract {
  /** Null when the endpoints cannot tell. */
  exists: boolean | null
  /** Such as a token's symbol. Any text: the caller makes a name of it. */
  name?: string | null
  standard?: string[]
  /** A file for the entry's `abi`. */
  abi?: { extension: string; content: string | Uint8Array }
  /** Finds the further keys that the entry needs. It can take many requests, so only `add` and `init` call it. */
  findKeys?: () => Promise<JsonObject>
  /** A sentence on how its events will be decoded, or on what would decode more of them. */
  note?: string
}
