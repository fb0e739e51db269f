import { ChainsinkError } from '#core'
import { type BlockView, type Key, keyColumns } from './block-view.ts'
import { isInt64 } from './parameters.ts'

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
}

const POSITION = /^(0|[1-9]\d{0,14})((?:\.-?\d+)*)(?:~([\w-]*)((?:\.-?\d+)*))?$/

/** Such as `41`, `41.18000000.7` or, during history, `41~ZXRo.17000000.2`. */
export function formatPosition({ entry, within = [], history }: FeedPosition): string {
  const live = [entry, ...within].join('.')
  return history ? `${live}~${[Buffer.from(history.source).toString('base64url'), ...history.after].join('.')}` : live
}

export function parsePosition(text: string, view: BlockView): FeedPosition {
  const [, entry, within = '', source, after = ''] = POSITION.exec(text) ?? []
  const readKey = (dotted: string): Key => {
    const key = dotted.split('.').slice(1)
    const fits =
      key.length <= keyColumns(view).length && key.every(isInt64) && Number.isSafeInteger(Number(key[0] ?? 0))
    if (entry === undefined || !fits) throw badPosition('is not the id of a frame of this stream')
    return key
  }
  const position: FeedPosition = { entry: Number(entry) }
  if (readKey(within).length > 0) position.within = readKey(within)
  if (source !== undefined) {
    position.history = { source: Buffer.from(source, 'base64url').toString(), after: readKey(after) }
  }
  return position
}

export function badPosition(problem: string): ChainsinkError {
  return new ChainsinkError('bad_position', `The position in Last-Event-ID or "after" ${problem}.`, {
    remedy: 'Leave it out, and use from_block to go on from the last final block that you hold.',
  })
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
