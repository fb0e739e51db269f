import { type Extract, type Header, readHeader, type Selection } from './message.ts'
import { accountSearch, hasNeedlessEscape, offsetsOf, skipSpace, valueOffset } from './search.ts'

const SHARDS = Buffer.from('"shards"')
const OUTCOMES = Buffer.from('"receipt_execution_outcomes"')
const [OPEN_LIST, CLOSE_LIST, CLOSE_OBJECT, COMMA] = Buffer.from('[]},')

/** The keys that a message can end after, innermost first, each with text that opens all that encloses it. */
const LAST_KEYS = [
  ['"cause"', '{"shards":[{"state_changes":[{'],
  ['"state_changes"', '{"shards":[{'],
] as const

/** Reads a block message that is whole and holds nothing wanted; null when it takes a parse to tell. */
export type Skim = (message: Buffer) => Extract | null

export function skimFor({ receipts, transactions }: Selection): Skim {
  if (transactions === true) return () => null
  const patterns = [...receipts, ...(transactions || [])]
  if (patterns.includes('*')) return () => null
  // An outcome that lacks its executor is reported by its receiver.
  const namesAccount = accountSearch(patterns, ['executor_id', 'receiver_id', ...(transactions ? ['signer_id'] : [])])
  return (message) => {
    if (namesAccount(message) || hasNeedlessEscape(message)) return null
    try {
      const header = headerIfWhole(message)
      return header && emptyBlock(header)
    } catch {
      // The parse says what is wrong.
      return null
    }
  }
}

function emptyBlock(header: Header): Extract {
  const { height, hash, prevHash, nanoseconds } = header
  return { ...header, raw: { height, hash, prevHash, nanoseconds, receipts: [] }, items: 0, bytes: 0 }
}

/** Parses the two ends of a message, and counts the shards between them. */
function headerIfWhole(message: Buffer): Header | null {
  const shardsAt = message.indexOf(SHARDS)
  if (shardsAt < 0 || message[valueOffset(message, shardsAt + SHARDS.length)] !== OPEN_LIST) return null
  const { block } = JSON.parse(`${message.toString('utf8', 0, shardsAt)}"shards":[]}`)
  const lists = [...offsetsOf(message, OUTCOMES, shardsAt)]
  const madeChunk: unknown[] = block.header.chunk_mask ?? []
  const hasEveryShard =
    lists.length === Math.max(block.chunks?.length ?? 0, madeChunk.length) &&
    lists.every((at, shard) => isTracked(message, at, madeChunk[shard] === true))
  const lastList = lists.at(-1)
  return hasEveryShard && lastList && isClosed(message.subarray(lastList)) ? readHeader(block) : null
}

/** Whether the outcomes at this key are a list, and not the empty one that a node gives for a shard it does not track. */
function isTracked(message: Buffer, keyAt: number, madeChunk: boolean): boolean {
  const start = valueOffset(message, keyAt + OUTCOMES.length)
  if (message[start] !== OPEN_LIST) return false
  if (!madeChunk || message[skipSpace(message, start + 1)] !== CLOSE_LIST) return true
  // A shard's only object is its chunk, which an untracked one lacks.
  const comma = skipSpace(message, keyAt - 1, -1)
  return message[comma] === COMMA && message[skipSpace(message, comma - 1, -1)] === CLOSE_OBJECT
}

/** Whether the last shard's state changes follow its outcomes, and every bracket around them closes. Throws if not. */
function isClosed(lastShard: Buffer): boolean {
  for (const [key, opening] of LAST_KEYS) {
    const at = lastShard.lastIndexOf(key)
    if (at >= 0) return Boolean(JSON.parse(opening + lastShard.toString('utf8', at)))
  }
  return false
}
