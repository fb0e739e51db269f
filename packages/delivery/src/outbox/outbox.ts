import type { Queryable } from '#postgres'
import type { Message } from './message.ts'

export interface StoredMessage extends Message {
  sequence: string
}

const PAGE = 500
/** After a failover, a sequence number can belong to another message. */
const THESE = 'subscription_id = $1 and sequence = any($2) and id = any($3)'
const FOLLOWS_DEAD_LETTER = 'An earlier message about the same row is a dead letter.'

/** One subscription's stored messages, and how sending them goes. */
export class Outbox {
  private readonly db: Queryable
  private readonly id: number

  constructor(db: Queryable, id: number) {
    this.db = db
    this.id = id
  }

  /** The next messages, in order. One about a row that has a dead letter joins it, so that it cannot overtake it. */
  async next(): Promise<StoredMessage[]> {
    for (;;) {
      const page = await this.db.rows<StoredMessage & { blocked: boolean }>(
        `select sequence, id, body, exists (
           select from _subscription_messages dead where subscription_id = $1 and row_id = m.row_id
             and sequence < m.sequence and failed_at is not null and resolved_at is null) as blocked
         from _subscription_messages m where subscription_id = $1 and failed_at is null order by sequence limit ${PAGE}`,
        [this.id],
      )
      const blocked = page.filter((message) => message.blocked)
      if (blocked.length === 0) return page
      await this.bury(blocked, FOLLOWS_DEAD_LETTER)
    }
  }

  async acknowledge(messages: StoredMessage[]): Promise<void> {
    if (messages.length === 0) return
    await this.db.rows(
      `with sent as (delete from _subscription_messages where ${THESE} returning 1)
       update _subscriptions set delivered = delivered + (select count(*) from sent), delivered_at = now(),
         attempts = 0, error = null, error_at = null
       where id = $1`,
      this.these(messages),
    )
  }

  /** Counts a failed attempt. The last one allowed makes dead letters of the messages. */
  async fail(
    messages: StoredMessage[],
    error: string,
    maxAttempts: number,
  ): Promise<{ attempts: number; dead: boolean }> {
    const [counted] = await this.db.rows<{ attempts: number }>(
      'update _subscriptions set attempts = attempts + 1, error = $2, error_at = now() where id = $1 returning attempts',
      [this.id, error],
    )
    const attempts = counted?.attempts ?? 0
    if (attempts < maxAttempts) return { attempts, dead: false }
    await this.bury(messages, error)
    await this.db.rows('update _subscriptions set attempts = 0 where id = $1', [this.id])
    return { attempts, dead: true }
  }

  /** Shows, or with null clears, a fault that is no message's. */
  async report(error: string | null): Promise<void> {
    await this.db.rows(
      `update _subscriptions set error = $2::text, error_at = case when $2 is not null then now() end
       where id = $1 and error is distinct from $2 and ($2 is not null or attempts = 0)`,
      [this.id, error],
    )
  }

  private async bury(messages: StoredMessage[], error: string): Promise<void> {
    await this.db.rows(`update _subscription_messages set failed_at = now(), error = $4 where ${THESE}`, [
      ...this.these(messages),
      error,
    ])
  }

  private these(messages: StoredMessage[]): unknown[] {
    return [this.id, messages.map(({ sequence }) => sequence), messages.map(({ id }) => id)]
  }
}
