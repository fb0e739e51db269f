import { setImmediate } from 'node:timers/promises'
import { type ContractRead, MAX_JSON_DEPTH } from '#core'
import type { UserTable } from '#sink/user-tables'
import { noteCallSite } from './code-place.ts'
import type { AddedHandler } from './define.ts'
import { type Question, questionOf } from './question.ts'
import { type RowCache, Slot } from './row-cache.ts'
import { TableAccess } from './table-access.ts'
import type { Chain, HandlerEvent } from './types.ts'

export const USED_LATE = 'A handler used a table or the chain after it had returned: an await is missing'

/** What handlers work with, the same for many events. */
export interface Surroundings {
  tables: UserTable[]
  cache: RowCache
  /** Null if it has not been answered yet. */
  answerTo(question: Question): Promise<{ result: unknown } | null>
  /** Told, once for an event, of a call that came after its handlers had returned. Without it, the call rejects. */
  usedLate?(event: HandlerEvent, handler: AddedHandler | undefined): void
}

type Method = 'get' | 'find' | 'insert' | 'set' | 'update' | 'delete'

/** Work that was not awaited still counts, as long as each of its calls follows the last within this many turns. */
const QUIET_TURNS = 3
const DONE = Promise.resolve()
const ignore = (): void => {}
/** For a caller that must go no further. A rejection could be caught, or go unhandled and end the process. */
const never = (): Promise<never> => new Promise(ignore)

/**
 * One go of handlers at one event. Calls on tables run in the order they were made, awaited or not. One that fails
 * fails the event even if it is caught, so a missing `await` loses nothing. A read that has no answer yet never
 * returns, so nothing can be made of its absence. The caller keeps the writes, or rolls them back.
 */
export class Handling {
  /** The first thing that went wrong. It means nothing if questions are unanswered. */
  failure: { error: unknown; handler: AddedHandler | undefined } | null = null
  readonly unanswered: Question[] = []
  readonly foundEmpty: Slot[] = []
  hasReturned = false
  private state: 'open' | 'returned' | 'stopped' = 'open'
  /** After this many calls it is stopped. */
  mostCalls = Number.POSITIVE_INFINITY
  private calls = 0
  private handler: AddedHandler | undefined
  /** Calls that have yet to end, of which `tableCalls` are on tables. */
  private pending: Promise<void>[] = []
  private tableCalls = 0
  private lastTableCall = DONE
  private end = ignore
  private readonly event: HandlerEvent
  private readonly around: Surroundings

  constructor(event: HandlerEvent, around: Surroundings) {
    this.event = event
    this.around = around
  }

  /** Resolves when the handlers have returned, or can get no further. */
  run(handlers: AddedHandler[]): Promise<void> {
    return new Promise((resolve) => {
      this.end = resolve
      void this.callEach(handlers)
    })
  }

  /** From now on, the handlers' calls do nothing and never return. */
  stop(): void {
    this.state = 'stopped'
    this.end()
  }

  private async callEach(handlers: AddedHandler[]): Promise<void> {
    const db: Record<string, object> = {}
    for (const table of this.around.tables) db[table.name] = this.methodsOf(table)
    const chain: Chain = { read: (read) => this.read(read) as never }
    try {
      for (const handler of handlers) {
        this.handler = handler
        if (this.state === 'open') await handler.handle(this.event, db, chain)
      }
    } catch (error) {
      this.fail(error)
    }
    this.finishWhenQuiet()
  }

  /** Without `await`, which takes twice the memory for each turn. */
  private finishWhenQuiet(): void {
    const { pending } = this
    let quiet = -1
    let { calls } = this
    const turn = (): void => {
      quiet = this.calls === calls && pending.length === 0 ? quiet + 1 : 0
      calls = this.calls
      if (quiet === QUIET_TURNS) this.finish()
      else void (pending.length > 0 ? Promise.all(pending.splice(0)) : DONE).then(turn)
    }
    turn()
  }

  private finish(): void {
    if (this.state !== 'open' || this.unanswered.length > 0) return
    this.state = 'returned'
    this.hasReturned = true
    this.end()
  }

  private methodsOf(table: UserTable): Record<Method, (first: never, second: never) => Promise<unknown>> {
    const access = new TableAccess(table, this.around.cache, this.event, this.foundEmpty)
    return {
      get: (key) => this.callTable(access, 'get', key),
      find: (where) => this.callTable(access, 'find', where),
      insert: (row) => this.callTable(access, 'insert', row),
      set: (row) => this.callTable(access, 'set', row),
      update: (key, changes) => this.callTable(access, 'update', key, changes),
      delete: (key) => this.callTable(access, 'delete', key),
    }
  }

  /** Nearly every call finds its row in memory and no other call before it, and is made at once. */
  private callTable(access: TableAccess, method: Method, first: never, second?: never): Promise<unknown> {
    if (!this.takesCall()) return this.refuse()
    if (this.tableCalls === 0 && method !== 'find') {
      // Counted, since the function that `update` takes could make a call of its own.
      this.tableCalls++
      try {
        const result = access[method](first, second as never)
        if (!(result instanceof Slot)) return result === undefined ? DONE : Promise.resolve(result)
      } catch (error) {
        this.fail(error)
        return this.track(Promise.reject(error))
      } finally {
        this.tableCalls--
      }
    }
    // Copied now, since the handler may reuse its objects before the call has its turn.
    const [a, b] = [copy(first), copy(second as never)]
    return this.queue(() => access[method](a, b))
  }

  private queue(call: () => unknown): Promise<unknown> {
    this.tableCalls++
    const result = this.lastTableCall.then(async () => {
      try {
        while (this.state === 'open') {
          const outcome = await call()
          if (!(outcome instanceof Slot)) return outcome
          await this.around.cache.load(outcome)
        }
        return never()
      } finally {
        this.tableCalls--
      }
    })
    this.lastTableCall = result.then(ignore, (error) => this.fail(error))
    return this.track(result)
  }

  private read(read: ContractRead<unknown>): Promise<unknown> {
    if (!this.takesCall()) return this.refuse()
    const answering = this.track(this.answer(read))
    const result = answering.then((answer) => (answer && this.state === 'open' ? answer.result : never()))
    result.catch(ignore)
    return result
  }

  private async answer(read: ContractRead<unknown>): Promise<{ result: unknown } | null> {
    const question = await questionOf(read, this.event)
    const answer = await this.around.answerTo(question)
    if (!answer && this.state === 'open' && this.unanswered.push(question) === 1) void this.stopWhenIdle()
    return answer
  }

  /** Reads that were begun side by side belong in one round. */
  private async stopWhenIdle(): Promise<void> {
    for (let calls = -1; calls !== this.calls && this.state === 'open'; await setImmediate()) {
      calls = this.calls
      await Promise.all([...this.pending.splice(0), this.lastTableCall])
    }
    this.stop()
  }

  /** The event does not end before this call has, and the call's failure is never unhandled. */
  private track<Result>(call: Promise<Result>): Promise<Result> {
    const site = new Error()
    this.pending.push(call.then(ignore, (error) => noteCallSite(error, site)))
    return call
  }

  private takesCall(): boolean {
    if (this.state === 'open' && ++this.calls > this.mostCalls) this.stop()
    return this.state === 'open'
  }

  private refuse(): Promise<never> {
    if (this.state === 'stopped') return never()
    if (!this.around.usedLate) return Promise.reject(new Error(USED_LATE))
    this.state = 'stopped'
    this.around.usedLate(this.event, this.handler)
    return never()
  }

  private fail(error: unknown): void {
    this.failure ??= { error, handler: this.handler }
  }
}

/** Anything but plain objects, lists and dates is left as it is, for the table to judge. */
export function copy<Value>(value: Value, depth = 0): Value {
  if (typeof value !== 'object' || value === null || depth > 2 * MAX_JSON_DEPTH) return value
  if (value instanceof Date) return new Date(value) as Value
  if (Array.isArray(value)) return value.map((item) => copy(item, depth + 1)) as Value
  if (Object.getPrototypeOf(value) !== Object.prototype) return value
  const members = { ...value }
  for (const key in members) members[key] = copy(members[key], depth + 1)
  return members
}
