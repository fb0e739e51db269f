// What `import … from 'chainsink'` gives, but for `createIndexer`, which loads handlers and so cannot be loaded by them.

export { evmCall } from '#adapters/evm/contract-call'
export { abiEvent } from '#adapters/evm/typed-event'
export type { SourceTrace, TraceEvent, TraceFrame, TraceRevert } from '#core'
export type { Db, EventType, Handler, HandlerEvent, KeyedTable, LogTable, Selector } from '#engine/handlers'
export { defineHandlers, type Handlers } from '#engine/handlers'
export { loadConfig, parseConfig } from './config/load.ts'
export type { Config } from './config/types.ts'
export { type InspectOptions, inspectTransaction } from './inspect/inspect.ts'
