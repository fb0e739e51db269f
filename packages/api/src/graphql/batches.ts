import { setImmediate } from 'node:timers/promises'
import type { Snapshot } from '#query'

export type Read = <Result>(work: (snapshot: Snapshot) => Promise<Result>) => Promise<Result>

/** Gives the value for one key. Calls with one `name` share a call of `load`, which gives a value for each of its keys. */
export type Batched = <Key, Value>(
  name: string,
  key: Key,
  load: (snapshot: Snapshot, keys: Key[]) => Promise<Value[]>,
) => Promise<Value>

interface Batch {
  /** Each key's place, by its JSON. */
  places: Map<string, number>
  keys: unknown[]
  values: Promise<unknown[]>
}

/** A batch takes keys until its turn to read comes. */
export function batching(read: Read): Batched {
  const open = new Map<string, Batch>()
  return async <Key, Value>(name: string, key: Key, load: (snapshot: Snapshot, keys: Key[]) => Promise<Value[]>) => {
    let batch = open.get(name)
    if (!batch) {
      const keys: Key[] = []
      const begin = (snapshot: Snapshot): Promise<Value[]> => {
        open.delete(name)
        return load(snapshot, keys)
      }
      // The rows of one level are resolved over several microtasks.
      batch = { places: new Map(), keys, values: setImmediate().then(() => read(begin)) }
      open.set(name, batch)
    }
    const text = JSON.stringify(key)
    const place = batch.places.get(text) ?? batch.keys.push(key) - 1
    batch.places.set(text, place)
    return (await batch.values)[place] as Value
  }
}
