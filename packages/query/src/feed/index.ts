// `#query/feed`: reading and following the feed.

export { FeedHub } from './hub.ts'
export type { OffchainMessage } from './offchain.ts'
export { readOrphans } from './orphans.ts'
export { type FeedPosition, formatPosition, isBadPosition } from './position.ts'
export { checkPosition, type FeedBatch, type FeedItem, readFeed, startPosition } from './read.ts'
