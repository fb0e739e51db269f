import { ChainsinkError } from '#core'
import type { Reader, Snapshot } from '#query'
import type { Pass } from '../access/gate.ts'
import type { Services } from '../route.ts'
import type { Batched, Read } from './batches.ts'

/** What yoga is given with a request. */
export interface RequestContext {
  services: Services
  pass: Pass
  /** Aborts when the client leaves, its key ends or the server closes. */
  signal: AbortSignal
}

/** What resolvers are given. */
export interface Context extends RequestContext {
  read: Read
  batched: Batched
}

/** No read begins after this, so that many slow fields cannot hold a connection for minutes. */
const LAST_READ_MS = 10_000

/** Runs `work` with a `read` whose calls run one after another on one snapshot. None is opened unless one is needed. */
export async function withSnapshot<Result>(reader: Reader, work: (read: Read) => Promise<Result>): Promise<Result> {
  const deadline = Date.now() + LAST_READ_MS
  let opened: Promise<Snapshot> | undefined
  let previous: Promise<unknown> = Promise.resolve()
  let done = false
  let release = (): void => {}

  const open = (): Promise<Snapshot> =>
    new Promise((resolve, reject) => {
      const hold = async (snapshot: Snapshot): Promise<void> => {
        await snapshot.rows('savepoint field')
        await new Promise<void>((released) => {
          release = released
          resolve(snapshot)
        })
      }
      reader.read(hold).catch(reject)
    })

  const read: Read = (one) => {
    const result = previous.then(async () => {
      if (done || Date.now() > deadline) {
        throw new ChainsinkError('query_timeout', `The request took longer than ${LAST_READ_MS / 1000} s.`, {
          remedy: 'Ask for less at once.',
        })
      }
      opened ??= open()
      const snapshot = await opened
      try {
        return await one(snapshot)
      } catch (error) {
        // A failed statement would otherwise fail every field after it.
        await snapshot.rows('rollback to savepoint field')
        throw error
      }
    })
    previous = result.catch(() => {})
    return result
  }

  try {
    return await work(read)
  } finally {
    done = true
    await previous
    release()
  }
}
