import { notify } from '#postgres'
import { type DeadLetterKind, eventLetters } from '#sink'
import { inboxLetters } from '../inbox/letters.ts'

const LETTERS = `select concat_ws(':', 'delivery', s.name, m.sequence) as id, 'delivery' as stage, m.subscription_id,
    m.sequence, m.row_id, m.source, m.block_number, m.event_index, m.error, m.failed_at as created_at, m.resolved_at
  from _subscription_messages m join _subscriptions s on s.id = m.subscription_id where m.failed_at is not null`

/** Messages that a target would not take. */
const deliveryLetters: DeadLetterKind = {
  stages: ['delivery'],
  select: () => LETTERS,
  resolve: (db, ids) =>
    db.rows(
      `update _subscription_messages set resolved_at = now()
       where (subscription_id, sequence) in (select subscription_id, sequence from (${LETTERS}) l where id = any($1))`,
      [ids],
    ),
  async retry(db, ids) {
    // Letters about one row go back together: an invalidation must not overtake what it takes back, or the reverse.
    await db.rows(
      `update _subscription_messages set failed_at = null, error = null
       where failed_at is not null and resolved_at is null
         and (subscription_id, row_id) in (select subscription_id, row_id from (${LETTERS}) l where id = any($1))`,
      [ids],
    )
    await notify(db, 'control')
  },
}

/** Every place where dead letters are kept. */
export const DEAD_LETTER_KINDS: DeadLetterKind[] = [eventLetters, deliveryLetters, inboxLetters]
