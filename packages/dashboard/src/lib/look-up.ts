import { useEffect, useState } from 'preact/hooks'

/** Few enough for a request's URL. */
const KEYS_A_REQUEST = 40
/** Also the least time between rounds, so that a live feed does not use up a key's plan. */
const ROUND_MS = 500
const FRESH_MS = 30_000
const RETRY_MS = 3_000

/**
 * Makes a hook that gives the rows for a key, or undefined until they are known. All cells of a page share its
 * requests and answers. After a failure it gives what it had, or no rows, and tries again.
 */
export function lookUp<Row>(
  load: (keys: string[]) => AsyncIterable<Row>,
  keyOf: (row: Row) => string | null,
): (keys: string[]) => (key: string) => Row[] | undefined {
  const known = new Map<string, { rows: Row[]; until: number }>()
  const users = new Set<{ keys: string[]; redraw(): void }>()
  let isRunning = false

  async function ask(keys: string[]): Promise<void> {
    try {
      const found: Row[] = []
      for await (const row of load(keys)) found.push(row)
      for (const key of keys)
        known.set(key, { rows: found.filter((row) => keyOf(row) === key), until: Date.now() + FRESH_MS })
    } catch {
      for (const key of keys) known.set(key, { rows: known.get(key)?.rows ?? [], until: Date.now() + RETRY_MS })
    }
    for (const user of users) if (user.keys.some((key) => keys.includes(key))) user.redraw()
  }

  async function round(): Promise<void> {
    const wanted = new Set([...users].flatMap(({ keys }) => keys))
    const isStale = (key: string): boolean => (known.get(key)?.until ?? 0) < Date.now()
    for (const key of known.keys()) if (!wanted.has(key) && isStale(key)) known.delete(key)
    const due = document.hidden ? [] : [...wanted].filter(isStale)
    while (due.length > 0) await ask(due.splice(0, KEYS_A_REQUEST))
    isRunning = users.size > 0
    if (isRunning) setTimeout(round, ROUND_MS)
  }

  return function useRows(keys) {
    const [, setDrawn] = useState(0)
    useEffect(() => {
      const user = { keys, redraw: () => setDrawn((count) => count + 1) }
      users.add(user)
      // An answer may have come between the drawing and this effect.
      if (keys.some((key, at) => known.get(key) !== drawn[at])) user.redraw()
      if (!isRunning) setTimeout(round)
      isRunning = true
      return () => users.delete(user)
    }, [JSON.stringify(keys)])
    const drawn = keys.map((key) => known.get(key))
    return (key) => known.get(key)?.rows
  }
}
