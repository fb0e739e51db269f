import { ChainsinkError } from '#core'
import type { StampedEntry } from '#sink/feed'
import { isInt64 } from '../filter/parameters.ts'
import { type BlockView, type Key, keyColumns } from '../resources/block-view.ts'

/** All that a reader of the feed holds. Clients store its text form, which must stay readable. */
export interface FeedPosition {
  /** Entries up to this one have been read. */
  entry: number
  /** The last row read of the entry after it. */
  within?: Key
  /**
   * Set while history is being read, one source after another by name. Sources before `source` are
   * live, `source` has been read up to `after`, and later ones have not been started.
   */
  history?: { source: string; after: Key }
  /** Absent before the first entry that has a stamp, and in positions from earlier releases. */
  basis?: Basis
}

/**
 * The newest entry on which what a reader has been told depends. While the feed has that entry with
 * that stamp, it has lost nothing that matters to the reader.
 */
export type Basis = StampedEntry

const POSITION = /^(0|[1-9]\d{0,14})((?:\.-?\d+)*)(?:~([\w-]*)((?:\.-?\d+)*))?(?:@([1-9]\d{0,14})-([0-9a-f]{12}))?$/

/** Such as `41`, `41.18000000.7` or, during history, `41~ZXRo.17000000.2`; then a basis such as `@42-9c1e22a4b07d`. */
export function formatPosition({ entry, within = [], history, basis }: FeedPosition): string {
  let text = [entry, ...within].join('.')
  if (history) text += `~${[Buffer.from(history.source).toString('base64url'), ...history.after].join('.')}`
  return basis ? `${text}@${basis.entry}-${basis.stamp}` : text
}

export function parsePosition(text: string, view: BlockView): FeedPosition {
  const [, entry, within = '', source, after = '', basisEntry, stamp] = POSITION.exec(text) ?? []
  const readKey = (dotted: string): Key => {
    const key = dotted.split('.').slice(1)
    const fits =
      key.length <= keyColumns(view).length && key.every(isInt64) && Number.isSafeInteger(Number(key[0] ?? 0))
    if (entry === undefined || !fits) throw malformed()
    return key
  }
  const position: FeedPosition = { entry: Number(entry) }
  if (readKey(within).length > 0) position.within = readKey(within)
  if (source !== undefined) {
    position.history = { source: Buffer.from(source, 'base64url').toString(), after: readKey(after) }
  }
  if (stamp !== undefined) position.basis = { entry: Number(basisEntry), stamp }
  if (position.basis && position.basis.entry < lastEntryOf(position)) throw malformed()
  return position
}

/** The newest entry of which the reader has read anything. */
export function lastEntryOf({ entry, within }: FeedPosition): number {
  return within ? entry + 1 : entry
}

function malformed(): ChainsinkError {
  return badPosition('is not the id of a frame of this stream')
}

export function badPosition(problem: string): ChainsinkError {
  return new ChainsinkError('bad_position', `The position in Last-Event-ID or "after" ${problem}.`, {
    remedy: 'Leave it out, and use from_block to go on from the last final block that you hold.',
  })
}

export function isBadPosition(error: unknown): boolean {
  return error instanceof ChainsinkError && error.code === 'bad_position'
}

/** Orders two positions that are past their history. */
export function comparePositions(a: FeedPosition, b: FeedPosition): number {
  if (a.entry !== b.entry) return a.entry - b.entry
  if (!a.within || !b.within) return Number(Boolean(a.within)) - Number(Boolean(b.within))
  for (const [index, part] of a.within.entries()) {
    const other = b.within[index]
    if (other === undefined) return -1
    if (part !== other) return BigInt(part) < BigInt(other) ? -1 : 1
  }
  return b.within.length - a.within.length
}
