import { backoffMs, describeError, type Logger, pause, registerUrlSecrets } from '#core'
import type { Database } from '#postgres'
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

  async function storeOnce({ bytes, id, redelivered }: Taken): Promise<void> {
    const read = readMessage(bytes)
    await db.transaction(async (tx) => {
      await assertLease(tx, lease, db.processId)
      if ('body' in read) await appendOffchain(tx, { body: read.body, inbox: name, id, redelivered })
      else await keepUnreadable(tx, { inbox: name, bytes, problem: read.problem, redelivered })
    })
    if ('problem' in read) log.warn({ problem: read.problem }, 'a message cannot be read; see dead-letters')
    failures = 0
  }

  /** It keeps hold of the message, since a quorum queue drops one that is handed back too often. */
  async function store(message: Taken): Promise<void> {
    // A commit that failed may have gone through, so a further try is like a redelivery.
    for (let taken = message; ; taken = { ...message, redelivered: true }) {
      try {
        return await storeOnce(taken)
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
