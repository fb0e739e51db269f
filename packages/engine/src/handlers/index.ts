// `#engine/handlers`: users' handlers and mapped tables.

export { placeIn } from './code-place.ts'
export { defineHandlers, Handlers } from './define.ts'
export { type EffectOptions, effect } from './effect.ts'
export { looseKey } from './loose-key.ts'
export { type MappedColumn, MappedTables, mappedTable, type TableMapping } from './mapped-tables.ts'
export { HandlerProjection } from './projection.ts'
export { ContractRevert } from './question.ts'
export { type SourceScope, selecting } from './select.ts'
export type {
  BlockHandler,
  Chain,
  Db,
  EventType,
  Handler,
  HandlerBlock,
  HandlerEvent,
  KeyedTable,
  LogTable,
  Schedule,
  Selector,
} from './types.ts'
