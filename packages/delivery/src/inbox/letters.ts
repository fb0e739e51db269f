import { storableText } from '#core'
import type { Queryable } from '#postgres'
import type { DeadLetterKind } from '#sink'

const ID = `concat_ws(':', 'inbox', inbox, id)`
const QUOTED_BYTES = 200

/** Messages that could not be read. Trying again would change nothing, so their sender has to send them anew. */
export const inboxLetters: DeadLetterKind = {
  stages: ['inbox'],
  select: () => `select ${ID} as id, 'inbox' as stage, null::text as source, null::bigint as block_number,
    null::bigint as event_index, error, created_at, resolved_at from _inbox_letters`,
  resolve: (db, ids) => db.rows(`update _inbox_letters set resolved_at = now() where ${ID} = any($1)`, [ids]),
}

export interface Unreadable {
  inbox: string
  bytes: Buffer
  problem: string
  redelivered: boolean
}

export async function keepUnreadable(db: Queryable, { inbox, bytes, problem, redelivered }: Unreadable): Promise<void> {
  const beginning = JSON.stringify(storableText(bytes.toString('utf8', 0, QUOTED_BYTES)))
  await db.rows(
    `insert into _inbox_letters (inbox, body, error) select $1, $2, $3
     where not ($4 and exists (select from _inbox_letters where inbox = $1 and body = $2 and resolved_at is null))`,
    [inbox, bytes, `The message cannot be read: ${problem}. It begins ${beginning}.`, redelivered],
  )
}
