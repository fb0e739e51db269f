import type { BlockSpan } from '#core'
import type { Queryable, Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'

/** What an answer is stored under, within its source. */
export interface AnswerKey {
  block: { number: number; hash: string | null }
  digest: string
}

/** Answers as JSON text, by `answerId`. */
export type StoredAnswers = Map<string, string>

export const ANSWER_TABLES = ['_answers', '_block_times']
const ID_AND_ANSWER = `concat_ws(' ', block_number, block_hash, question) as id, answer`

export function answerId({ block, digest }: AnswerKey): string {
  return `${block.number} ${block.hash ?? ''} ${digest}`
}

export async function readAnswers(db: Queryable, source: string, { from, to }: BlockSpan): Promise<StoredAnswers> {
  const sql = `select ${ID_AND_ANSWER} from _answers where source = $1 and block_number between $2 and $3`
  return byId(await db.rows(sql, [source, from, to]))
}

/** Gives the answers that hold from now on: where another process was first, its own. */
export async function saveAnswers(
  db: Queryable,
  source: string,
  answers: (AnswerKey & { answer: string })[],
): Promise<StoredAnswers> {
  // Sorted, so that two processes that save the same answers cannot deadlock.
  const rows = await db.rows<{ id: string; answer: string }>(
    `insert into _answers (source, block_number, block_hash, question, answer)
     select $1, * from unnest($2::bigint[], $3::text[], $4::text[], $5::text[]) order by 2, 3, 4
     on conflict (source, block_number, block_hash, question) do update set answer = _answers.answer
     returning ${ID_AND_ANSWER}`,
    [
      source,
      answers.map(({ block }) => block.number),
      answers.map(({ block }) => block.hash ?? ''),
      answers.map(({ digest }) => digest),
      answers.map(({ answer }) => answer),
    ],
  )
  return byId(rows)
}

/**
 * Forgets what was asked about the blocks that a reorg replaces, while the lane still holds their hashes.
 * Another version may already have answers about the new blocks at the same heights.
 */
export async function forgetOrphanedAnswers(tx: Transaction, lane: Lane, fromBlock: number): Promise<void> {
  for (const table of ANSWER_TABLES) {
    await tx.rows(
      `delete from ${table} where source = $2 and block_number >= $3 and (block_number, block_hash) in (
         select number, hash from _recent_blocks where version_id = $1 and source = $2)`,
      [lane.storeId, lane.source, fromBlock],
    )
  }
}

/** For a chain that is no longer the one that was asked, from a block on. */
export async function discardAnswers(db: Queryable, source: string, fromBlock: number): Promise<void> {
  for (const table of ANSWER_TABLES)
    await db.rows(`delete from ${table} where source = $1 and block_number >= $2`, [source, fromBlock])
}

function byId(rows: { id: string; answer: string }[]): StoredAnswers {
  return new Map(rows.map(({ id, answer }) => [id, answer]))
}
