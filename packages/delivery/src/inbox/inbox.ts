import { backoffMs, describeError, type Logger, pause, registerUrlSecrets } from '#core'
import type { Database, Transaction } from '#postgres'
import { assertLease, type Membership } from '#sink/cluster'
import { appendOffchain } from '#sink/feed'
import { StaleWriterError } from '#sink/lanes'
import { keepUnreadable } from './letters.ts'
import { readMessage } from './message.ts'
import type { Taken } from './queue.ts'
import type { InboxSettings } from './settings.ts'

export interface InboxContext {
  db: Database
  log: Logger
  membership: Membership
}

const LEASE_POLL_MS = 1_000
const FIRST_DELAY_MS = 250
const LONGEST_DELAY_MS = 10_000
const QUOTED_LENGTH = 200
const TAKEN_FOR_REPEAT =
  'a redelivered message equals the last one stored, and is passed over; give messages a message_id to tell equal ones apart'

/** Moves a queue's messages into the feed until the signal aborts. One process at a time does, which keeps their order. */
export async function runInbox(
  name: string,
  settings: InboxSettings,
  { db, log, membership }: InboxContext,
  signal: AbortSignal,
): Promise<void> {
  registerUrlSecrets(settings.url)
  const lease = `inbox ${name}`
  let failures = 0

  function holdUp(error: unknown): Promise<void> {
    log.warn({ error: describeError(error) }, 'inbox is held up; trying again')
    return pause(backoffMs(++failures, FIRST_DELAY_MS, LONGEST_DELAY_MS), signal)
  }

  /** It adds to `triedAt`, by which the next try tells whether a commit that failed has gone through. */
  async function append(body: string, { id, redelivered }: Taken, triedAt: number[]): Promise<void> {
    const position = await whileHolding(async (tx) => {
      const given = await appendOffchain(tx, { body, inbox: name, id, redelivered, triedAt })
      if (given !== null) triedAt.push(given)
      return given
    })
    if (position !== null || triedAt.length > 0) return
    if (id !== undefined) log.info({ id }, 'a message has come again, and is passed over')
    else log.warn({ body: body.slice(0, QUOTED_LENGTH) }, TAKEN_FOR_REPEAT)
  }

  async function setAside(problem: string, bytes: Buffer, redelivered: boolean): Promise<void> {
    await whileHolding((tx) => keepUnreadable(tx, { inbox: name, bytes, problem, redelivered }))
    log.warn({ problem }, 'a message cannot be read; see dead-letters')
  }

  function whileHolding<Result>(work: (tx: Transaction) => Promise<Result>): Promise<Result> {
    return db.transaction(async (tx) => {
      await assertLease(tx, lease, db.processId)
      return work(tx)
    })
  }

  /** It keeps hold of the message, since a quorum queue drops one that is handed back too often. */
  async function store(message: Taken): Promise<void> {
    const read = readMessage(message.bytes)
    const triedAt: number[] = []
    for (let again = message.redelivered; ; again = true) {
      try {
        await ('body' in read ? append(read.body, message, triedAt) : setAside(read.problem, message.bytes, again))
        failures = 0
        return
      } catch (error) {
        if (signal.aborted || error instanceof StaleWriterError) throw error
        await holdUp(error)
      }
    }
  }

  const opened = (): void => log.info({ queue: settings.queue }, 'reading the queue')
  while (!signal.aborted) {
    try {
      if (!(await membership.acquire(lease))) await pause(LEASE_POLL_MS, signal)
      else await (await import('./queue.ts')).readQueue(settings, { name, opened, store }, signal)
    } catch (error) {
      if (!signal.aborted) await holdUp(error)
    }
  }
}
