// What `import … from 'chainsink'` gives, but for `createIndexer`, which loads handlers and so cannot be loaded by them.

export { antelopeRows } from '#adapters/antelope/contract-call'
export { concordiumCall } from '#adapters/concordium/contract-call'
export { cosmosBalance, cosmosQuery } from '#adapters/cosmos/contract-call'
export { evmCall } from '#adapters/evm/contract-call'
export { abiEvent } from '#adapters/evm/typed-event'
export { nearView } from '#adapters/near/contract-call'
export { sorobanCall } from '#adapters/soroban/contract-call'
export type { ContractRead, SourceTrace, TraceEvent, TraceFrame, TraceRevert } from '#core'
export type {
  BlockHandler,
  Chain,
  Db,
  EffectOptions,
  EventType,
  Handler,
  HandlerBlock,
  HandlerEvent,
  KeyedTable,
  LogTable,
  Schedule,
  Selector,
} from '#engine/handlers'
export { ContractRevert, defineHandlers, effect, type Handlers } from '#engine/handlers'
export type {
  ActivityEvent,
  ActivityTransfer,
  ClassifiedAction,
  Classifier,
  ClassifierInput,
} from '#views/activities'
export { loadConfig, parseConfig } from './config/load.ts'
export type { Config } from './config/types.ts'
export { type InspectOptions, inspectTransaction } from './inspect/inspect.ts'
