export type { EventsOptions, IndexedEvent, IndexerMessage } from './embedding/events.ts'
export { createIndexer, type Indexer, type IndexerOptions } from './embedding/indexer.ts'
export * from './library.ts'
