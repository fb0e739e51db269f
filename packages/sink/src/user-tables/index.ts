// `#sink/user-tables`: the tables of handlers and of the config.

export { type Cell, CODECS, type ColumnValues, VALUE_TYPES, type ValueType } from './cells.ts'
export { createUserTables } from './create.ts'
export { type StoredEvent, storedEvents } from './events.ts'
export { addLetters, type HandlerLetter, type Resolutions, withdrawLetters } from './letters.ts'
export { type RowState, type UndoEntry, UserRows, type Where } from './rows.ts'
export { type Cells, type Column, type ColumnSpec, expectedIn, type TableSpec, toCell, UserTable } from './table.ts'
