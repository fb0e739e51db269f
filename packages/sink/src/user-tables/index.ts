// `#sink/user-tables`: the tables of handlers and of the config, and the answers that handlers were given.

export { type AnswerKey, answerId, readAnswers, type StoredAnswers, saveAnswers } from './answers.ts'
export { type Heights, readHeights, saveHeights, settleHeights } from './block-times.ts'
export { type Cell, CODECS, type ColumnValues, VALUE_TYPES, type ValueType } from './cells.ts'
export { createUserTables } from './create.ts'
export { PAGE_EVENTS, type StoredEvent, storedEvents } from './events.ts'
export { eventsOf, freshPages } from './fresh-events.ts'
export { addLetters, type HandlerLetter, type Resolutions, withdrawLetters } from './letters.ts'
export { givesOneRow, problemWithRelations } from './relations.ts'
export { type RowChanges, type UndoEntry, UserRows, type Where } from './rows.ts'
export {
  type Cells,
  type Column,
  type ColumnSpec,
  expectedIn,
  joinKey,
  type RowKey,
  splitKey,
  type TableSpec,
  toCell,
  UserTable,
} from './table.ts'
export { Turns } from './turns.ts'
