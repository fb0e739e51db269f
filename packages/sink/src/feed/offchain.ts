import { createHash } from 'node:crypto'
import type { Queryable, Transaction } from '#postgres'
import { activeVersion } from '../versions/versions.ts'
import { appendFeed } from './append.ts'

/** A message that is on no chain, as it reaches the feed. */
export interface Arrival {
  /** A JSON object on one line. */
  body: string
  /** Null for the admin route. */
  inbox: string | null
  /** The id that its sender gave it. */
  id?: string
  /** Whether the queue has handed it out before. */
  redelivered?: boolean
  /** The positions that earlier tries gave it. A commit that failed may have gone through. */
  triedAt?: number[]
}

/**
 * Gives its position, or null if the feed has it already. Without an id, equal messages may well be meant, so only one
 * is taken for a repeat: a redelivery of its inbox's last. An inbox has no other that is stored and not yet acknowledged.
 */
export async function appendOffchain(tx: Transaction, arrival: Arrival): Promise<number | null> {
  const { body, inbox, id, redelivered = false, triedAt = [] } = arrival
  const digest = createHash('sha256')
    .update(JSON.stringify([id ?? null, body]))
    .digest('base64')
  const version = await activeVersion(tx)
  // Two tries of one message wait for each other here.
  await tx.rows('select from _feed_head for update')
  if (id !== undefined || redelivered || triedAt.length > 0) {
    const stored = await tx.rows(
      `select from _feed_messages where digest = $1
         and ($2 or (inbox = $3 and position = any($5))
           or ($4 and position = (select max(position) from _feed_messages where inbox = $3)))`,
      [digest, id !== undefined, inbox, redelivered, triedAt],
    )
    if (stored.length > 0) return null
  }
  await appendFeed(tx, version.id, [{ type: 'offchain' }])
  const [added] = await tx.rows<{ position: number }>(
    `insert into _feed_messages (position, inbox, digest, body) select position, $1, $2, $3 from _feed_head
     returning position::float8`,
    [inbox, digest, body],
  )
  return (added as { position: number }).position
}

/** The bodies of these entries, by position. It stops after the one that passes `bytes` in all. */
export async function readOffchain(db: Queryable, entries: number[], bytes: number): Promise<Map<number, string>> {
  const rows = await db.rows<{ entry: number; body: string }>(
    `select position::float8 as entry, body from (
       select position, body, sum(octet_length(body)) over (order by position) - octet_length(body) as before
       from _feed_messages where position = any($1)) sized where before < $2`,
    [entries, bytes],
  )
  return new Map(rows.map(({ entry, body }) => [entry, body]))
}
