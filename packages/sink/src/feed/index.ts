// `#sink/feed`: the ordered log of commits.

export { NEWEST_FEED_ENTRY } from './append.ts'
export { orphansSql, readEntriesAfter, readFeedHead, type StampedEntry, type StoredEntry } from './entries.ts'
export { appendOffchain, readOffchain } from './offchain.ts'
