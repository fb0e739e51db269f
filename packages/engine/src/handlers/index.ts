// `#engine/handlers`: users' handlers and mapped tables.

export { defineHandlers, Handlers } from './define.ts'
export { looseKey } from './loose-key.ts'
export { type MappedColumn, MappedTables, mappedTable, type TableMapping } from './mapped-tables.ts'
export { HandlerProjection } from './projection.ts'
export { type SourceScope, selecting } from './select.ts'
export type { Db, EventType, Handler, HandlerEvent, KeyedTable, LogTable, Selector } from './types.ts'
