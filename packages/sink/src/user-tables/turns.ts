import type pg from 'pg'
import type { Database, Queryable, Transaction } from '#postgres'

const AS_TEXT = { getTypeParser: () => (text: string) => text } as pg.CustomTypesConfig
const MOST_WAITING = 16

/**
 * Sends statements one after another, in the order given, so that a caller need not wait for each.
 * Once one has failed, so does every later one, and `finished`.
 */
export class Turns implements Queryable {
  hasFailed = false
  private waiting = 0
  private last: Promise<unknown> = Promise.resolve()
  private readonly db: Database | Transaction

  constructor(db: Database | Transaction) {
    this.db = db
  }

  take<Result>(work: (client: pg.PoolClient) => Promise<Result>): Promise<Result> {
    const { db } = this
    const turn = this.last.then(() => ('client' in db ? work(db.client) : db.withClient(work)))
    this.waiting++
    turn.then(
      () => this.waiting--,
      () => {
        this.hasFailed = true
      },
    )
    this.last = turn
    return turn
  }

  rows<Row>(sql: string, parameters?: unknown[]): Promise<Row[]> {
    return this.take(async (client) => (await client.query(sql, parameters)).rows)
  }

  /** Rows as lists of the text that the server sent, which spares the driver's parsing. */
  texts<Row extends (string | null)[]>(text: string, values?: unknown[]): Promise<Row[]> {
    return this.take(async (client) => {
      const { rows } = await client.query<Row>({ text, values, rowMode: 'array', types: AS_TEXT })
      // V8 puts pg's callback in the old heap, from where it would keep the result's rows until a full collection.
      return rows.splice(0)
    })
  }

  /** Bounds the memory that statements hold while they wait. */
  async untilFewWait(): Promise<void> {
    if (this.waiting > MOST_WAITING) await this.last
  }

  async finished(): Promise<void> {
    await this.last
  }

  /** Runs `work`, and ends only when the connection is free again, whatever `work` has left under way. */
  async around(work: () => Promise<void>): Promise<void> {
    try {
      await work()
    } catch (error) {
      await this.take(() => Promise.reject(error))
    }
    await this.finished()
  }
}
