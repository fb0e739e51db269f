// `chainsink/adapter`. Every name here is public for good, so add one only when an adapter needs it.

export type {
  AccountSearchOffer,
  Adapter,
  AdapterSchemas,
  ConfigFiles,
  ContractConfig,
  HistoryOffer,
  HistoryParts,
  SourceConfig,
  SourceContext,
  SourceDefinition,
} from './adapter.ts'
export type {
  BlockRange,
  BlockSpan,
  ChainBalance,
  ChainCursor,
  ChainSource,
  ColumnType,
  EventShape,
  Holding,
  RawBatch,
  TokenInfo,
  TokenRef,
} from './chain-source.ts'
export { defaultConnection } from './connection.ts'
export type { ContractRead, ContractReader, ReadAnswer, ReadRequest } from './contract-reads.ts'
export type { DiscoveredContract, NetworkPreset } from './discovery.ts'
export {
  type HttpReply,
  type HttpRequest,
  httpFailure,
  httpRequest,
  jsonBody,
  type ListReader,
  retryAfterMs,
  type StreamedLists,
} from './endpoints/http.ts'
export {
  type Attempt,
  EndpointPool,
  networkDifference,
  type PoolOptions,
  type RequestOptions,
} from './endpoints/pool.ts'
export type { Connection, Endpoint, PoolObserver, RequestReport } from './endpoints/types.ts'
export {
  ChainsinkError,
  ConfigError,
  describeError,
  type ErrorOptions,
  isNodeFault,
  NodeError,
  type NodeErrorOptions,
  type NodeFault,
} from './errors.ts'
export type { ArgumentPlace, EventForm, EventPattern, EventPatterns } from './event-patterns.ts'
export * as fields from './fields.ts'
export type {
  AccountListing,
  AccountSearch,
  BlockService,
  HistoryCoverage,
  HistoryService,
  Listing,
  ListingRange,
  ListingService,
  ListingSize,
} from './history/types.ts'
export { parseJsonFile } from './json-file.ts'
export { type Logger, silentLogger } from './logger.ts'
export type { NestedType } from './nested-type.ts'
export { prefetch } from './prefetch.ts'
export { chunks, firstBlockWhere } from './ranges.ts'
export type {
  BlockHeader,
  DecodedBlock,
  DecodedEvent,
  EventKind,
  Fact,
  Json,
  JsonObject,
  RowChange,
  Skipped,
  TableRow,
  Transaction,
  Transfer,
} from './records.ts'
export { redact, registerSecret, registerUrlSecrets } from './redact.ts'
export { missingSelectors, selectorCovers } from './selectors.ts'
export { MAX_JSON_DEPTH, nestsPast, storableText, textFromBytes } from './text.ts'
export { backoffMs, childController, pause, sleep } from './timing.ts'
export type {
  StorageChange,
  TraceDecoding,
  TraceEvent,
  TraceFrame,
  TraceOptions,
  TraceRevert,
  TransactionTrace,
} from './trace.ts'

// These were never meant for adapters. They stay, because programs may have come to use them.

export { csvLine } from './csv.ts'
export { giveWay, isBusyServing, noteRead } from './give-way.ts'
export { quietContext } from './quiet-context.ts'
export type { SourceSettings } from './source-settings.ts'
export type { SourceTrace, TraceRequest } from './trace.ts'
export {
  inSpan,
  type Span,
  type SpanAttributes,
  type SpanOptions,
  setTracer,
  startSpan,
  type Tracer,
} from './tracing.ts'
export { Wakeup } from './wakeup.ts'
