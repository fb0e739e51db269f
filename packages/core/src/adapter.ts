import type { z } from 'zod'
import type { ChainSource } from './chain-source.ts'
import type { NetworkPreset } from './discovery.ts'
import type { Connection, PoolObserver } from './endpoints/types.ts'
import type { EventForm, EventPatterns } from './event-patterns.ts'
import type { AccountSearch, HistoryReport, HistoryService } from './history/types.ts'
import type { Logger } from './logger.ts'
import type { MessageFormat } from './message-format.ts'
import type { Json, JsonObject } from './records.ts'
import type { RpcOffer } from './rpc-offer.ts'

/** Reads files named in the config, relative to it. Failures say which file and why. */
export interface ConfigFiles {
  /** Text with its byte-order mark and encoding dealt with. */
  text(path: string): string
  bytes(path: string): Uint8Array
}

/** A parsed `[[contracts]]` entry: plain JSON with files inlined, since it is stored with the version. */
export interface ContractConfig {
  name?: string
  /** In the chain's own spelling; may hold `*` or a pattern. */
  address: string[]
  /** The blocks that it is indexed for. The engine applies these and `registered`, so adapters need not. */
  start_block?: number
  end_block?: number
  /** Handlers give its addresses. `address` is then `*`, but for the sources that fetch it. */
  registered?: boolean
}

/** What a source indexes. It is stored with the version, so it holds no secret. */
export interface SourceDefinition<Contract = ContractConfig, Options = JsonObject> {
  chain: string
  contracts: Contract[]
  /** Keep blocks and transactions: all, none, or those from or to these addresses. */
  transactions: boolean | string[]
  options: Options
}

export interface SourceConfig<Contract = ContractConfig, Options = JsonObject, Tuning = JsonObject>
  extends SourceDefinition<Contract, Options> {
  name: string
  /** The first block indexed; null until it is known. */
  startBlock: number | null
  /** Blocks until final, where the config says. */
  confirmations: number | null
  connection: Connection
  tuning: Tuning
}

export interface SourceContext {
  log: Logger
  /** Hand this to every `EndpointPool`. */
  observer: PoolObserver
  /** Counts something passed over, such as a variant from a newer protocol. */
  countSkipped(what: string): void
  /** Called for a source with `history`, though never by an adapter. */
  onHistory?(report: HistoryReport): void
}

/** Strict zod objects whose output keeps the config's key names. Omitted keys stay omitted. */
export interface AdapterSchemas<Contract, Options, Tuning> {
  /** One `[[sources.NAME.contracts]]` entry. */
  contract: z.ZodObject & z.ZodType<Contract>
  /** Extra source keys that change what is indexed, and so need a bump. */
  options: z.ZodObject & z.ZodType<Options>
  /** Extra source keys that only change how it is fetched. They are never stored. */
  tuning: z.ZodObject & z.ZodType<Tuning>
}

/** A kind of service that an adapter can take final blocks from, sooner than from the node. */
export interface HistoryOffer<Config = SourceConfig, Node = ChainSource> {
  /** Defaults that suit the public service. */
  defaults: { concurrency?: number; requestsPerSecond?: number }
  /** Its usual pace for a quiet contract, for estimates: a service that the config does not name is never asked. */
  blocksPerSecond?: number
  /** Why it is of no use to this source, such as "it cannot list the blocks of every contract"; otherwise null. */
  whyUnfit?(config: Config): string | null
  /** Makes no request. It is called on first need, so it can import its code. */
  open(parts: HistoryParts<Config, Node>): Promise<HistoryService>
}

/** How `activities --fetch` finds the blocks of one account. */
export interface AccountSearchOffer<Contract = ContractConfig, Config = SourceConfig, Node = ChainSource> {
  /** The history service whose index it asks, which the config must then name. Omitted: the node's own. */
  service?: string
  /** Entries that together store all that can concern an account. */
  contracts: Contract[]
  /** Why this address is no account to search for, as a sentence; otherwise null. */
  whyUnfit?(account: string): string | null
  open(parts: HistoryParts<Config, Node>): Promise<AccountSearch>
}

export interface HistoryParts<Config = SourceConfig, Node = ChainSource> {
  /** The source's own, whose `connection` leads to the node. */
  config: Config
  /** How to reach the service. */
  connection: Connection
  context: SourceContext
  /** What the adapter's `create` gave. */
  node: Node
}

export interface StoredEventParts {
  name: string | null
  args: Json
  meta: JsonObject
}

/** A part that cannot be encoded again is given as it was decoded. */
export interface OriginalEvent {
  topics: Json[]
  data: Json
}

/** The default export of an adapter module. */
export interface Adapter<Contract extends ContractConfig = ContractConfig, Options = JsonObject, Tuning = JsonObject> {
  /** Typical time between blocks, from which the stall limit and partition size follow. */
  blockTimeMs: number
  /** Defaults that suit the chain's usual nodes. */
  defaults: { pollIntervalMs: number; concurrency?: number; requestsPerSecond?: number }
  /** URL schemes that `urls` may have, such as `https:`. */
  protocols: readonly string[]
  /**
   * True where each token id of a contract is a currency of its own, so that `tokenInfo` is asked for each.
   * The ids of `native` always are.
   */
  separateTokenIds?: boolean
  /**
   * A whole number. Raise it with any release in which the same config and blocks give other rows.
   * A bump keeps a source's rows only if they were all made under the present one, so without it never.
   */
  decoderRevision?: number
  /** The family's networks that `chainsink init` and `chainsink add` know by name. */
  networks?(): Promise<NetworkPreset[]>
  /** The services that `[sources.NAME.history]` can name. */
  history?: Record<string, HistoryOffer<SourceConfig<Contract, Options, Tuning>>>
  accountSearch?: AccountSearchOffer<Contract, SourceConfig<Contract, Options, Tuning>>
  /** What `[sources.NAME.rpc]` passes on to the nodes. */
  rpc?: RpcOffer<Tuning>
  schemas(files: ConfigFiles): AdapterSchemas<Contract, Options, Tuning>
  /** Makes no request: connecting waits for the first call. */
  create(config: SourceConfig<Contract, Options, Tuning>, context: SourceContext): ChainSource
  /** An address as rows hold it, from any spelling users have; null when it is not one. */
  spellAddress(text: string): string | null
  /** The same for a transaction or block hash. */
  spellHash(text: string): string | null
  /** For filters of `/v1/events` that no column answers, such as `topic1`, or a `contract` name without fixed addresses. */
  eventPatterns?(definition: SourceDefinition<Contract, Options>): EventPatterns
  /** A stored event's topics and data in the node's own encoding, for `api.dialect`. */
  originalEvent?(contracts: Contract[], event: StoredEventParts): OriginalEvent
  /** For rule files that name an event by its signature: every form that its rows can have. What it throws is for the user. */
  eventForms?(definition: SourceDefinition<Contract, Options>, signature: string): EventForm[]
  /** By name, for the `format` of subscriptions and streams. One is null where the source has nothing to tell in it. */
  messageFormats?(definition: SourceDefinition<Contract, Options>): Record<string, MessageFormat | null>
}
