import { MAX_JSON_DEPTH } from '#core'
import type { UserTable } from '#sink/user-tables'
import type { Registration } from './define.ts'
import type { RowCache } from './row-cache.ts'
import { TableAccess } from './table-access.ts'
import type { HandlerEvent } from './types.ts'

const METHODS = ['get', 'find', 'insert', 'set', 'update', 'delete'] as const
export const USED_LATE = 'A handler used a table after it had returned: an await is missing'
const ignore = (): void => {}

/**
 * Runs handlers on one event, and keeps all of their writes or none. Calls on tables run in the order they were
 * made, awaited or not. One that fails fails the event even if it is caught, so a missing `await` loses nothing.
 * A call made after the handlers have returned is refused: with a rejection, or through `usedLate`, once.
 */
export async function handleEvent(
  event: HandlerEvent,
  registrations: Registration[],
  tables: UserTable[],
  cache: RowCache,
  usedLate?: () => void,
): Promise<void> {
  const failures: unknown[] = []
  let queue: Promise<void> = Promise.resolve()
  let open = true
  let reported = false

  function refuse(): Promise<never> {
    if (!usedLate) return Promise.reject(new Error(USED_LATE))
    if (!reported) usedLate()
    reported = true
    // Nothing waits for the caller, so a rejection would go unhandled and end the process.
    return new Promise(ignore)
  }

  function enqueue(work: () => Promise<unknown>): Promise<unknown> {
    if (!open) return refuse()
    const result = queue.then(work)
    queue = result.then(ignore, (error) => void failures.push(error))
    return result
  }

  const db: Record<string, object> = {}
  for (const table of tables) {
    const access = new TableAccess(table, cache, event)
    const methods: Record<string, unknown> = {}
    for (const method of METHODS) {
      methods[method] = (first: never, second: never) => {
        // Copied now, since the handler may reuse its objects before the call has its turn.
        const [a, b] = [copy(first), copy(second)]
        return enqueue(() => access[method](a, b))
      }
    }
    db[table.name] = methods
  }

  try {
    for (const { handle } of registrations) await handle(event, db)
  } catch (error) {
    failures.push(error)
  }
  for (let awaited: unknown; awaited !== queue; await awaited) awaited = queue
  open = false
  if (failures.length === 0) return cache.commit(event.block_number)
  cache.rollBack()
  throw failures[0]
}

/** Anything but plain objects, lists and dates is left as it is, for the table to judge. */
function copy<Value>(value: Value, depth = 0): Value {
  if (typeof value !== 'object' || value === null || depth > MAX_JSON_DEPTH) return value
  if (value instanceof Date) return new Date(value) as Value
  if (Array.isArray(value)) return value.map((item) => copy(item, depth + 1)) as Value
  if (Object.getPrototypeOf(value) !== Object.prototype) return value
  const members = { ...value }
  for (const key in members) members[key] = copy(members[key], depth + 1)
  return members
}
