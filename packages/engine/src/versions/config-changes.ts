import { isDeepStrictEqual } from 'node:util'
import type { ContractConfig, JsonObject, SourceSettings } from '#core'
import type { Position, StoredSource } from '#sink/lanes'

/** A difference from the stored config that would mix two meanings in one version's rows. */
export interface Conflict {
  /** Within the source's table. */
  path: (string | number)[]
  what: string
}

export interface SourceChanges {
  conflicts: Conflict[]
  addsContracts: boolean
}

const LONGEST_SHOWN = 60

/** Sorts a source's changes into those that need a bump and added contracts. Any other change is harmless. */
export function compareSource(stored: StoredSource, current: StoredSource, position: Position): SourceChanges {
  const meaning = ({ definition, startBlock }: StoredSource): object => ({
    chain: definition.chain,
    transactions: definition.transactions,
    start_block: startBlock ?? undefined,
    ...definition.options,
  })
  const conflicts = compareKeys(meaning(stored), meaning(current))
  if (current.endBlock !== null && current.endBlock !== stored.endBlock && current.endBlock < position.block) {
    conflicts.push({
      path: ['end_block'],
      what: `is now ${current.endBlock}, but blocks up to ${position.block} are indexed`,
    })
  }

  const before = byAddress(stored.definition.contracts, position)
  const after = byAddress(current.definition.contracts, position)
  const isIn = (entries: Map<string, Entry[]>, address: string, { settings }: Entry): boolean =>
    entries.get(address)?.some((entry) => isDeepStrictEqual(entry.settings, settings)) ?? false
  for (const [address, entries] of before) {
    for (const old of entries.filter((entry) => !isIn(after, address, entry))) {
      const successor = after.get(address)?.find((entry) => !isIn(before, address, entry))
      if (!successor) conflicts.push({ path: ['contracts'], what: `no longer has ${address}` })
      else conflicts.push(...compareKeys(old.settings, successor.settings, ['contracts', successor.at]))
    }
  }
  const addsContracts = [...after].some(([address, entries]) => entries.some((entry) => !isIn(before, address, entry)))
  return { conflicts, addsContracts }
}

function compareKeys(before: object, after: object, parent: Conflict['path'] = []): Conflict[] {
  const old = new Map(Object.entries(before))
  const now = new Map(Object.entries(after))
  return [...new Set([...old.keys(), ...now.keys()])]
    .filter((key) => !isDeepStrictEqual(old.get(key), now.get(key)))
    .map((key) => ({ path: [...parent, key], what: describeChange(old.get(key), now.get(key)) }))
}

/** Like `compareKeys`, but names the innermost keys that differ. */
export function compareTrees(before: JsonObject, after: JsonObject, parent: Conflict['path'] = []): Conflict[] {
  const isTree = (value: unknown): value is JsonObject =>
    typeof value === 'object' && value !== null && !Array.isArray(value)
  return compareKeys(before, after, parent).flatMap(({ path, what }) => {
    const [old, now] = [before, after].map((tree) => tree[path.at(-1) as string])
    if (isTree(old) && isTree(now)) return compareTrees(old, now, path)
    return [{ path, what: old === undefined ? 'is new' : now === undefined ? 'is no longer there' : what }]
  })
}

function describeChange(before: unknown, after: unknown): string {
  const [was, is] = [before, after].map((value) => JSON.stringify(value) ?? 'not set') as [string, string]
  return Math.max(was.length, is.length) > LONGEST_SHOWN ? 'has changed' : `was ${was} and is now ${is}`
}

interface Entry {
  at: number
  settings: object
}

/** Each address by itself, so that adding one to a list, or reordering entries, changes nothing about the others. */
function byAddress(contracts: ContractConfig[], position: Position): Map<string, Entry[]> {
  const entries = new Map<string, Entry[]>()
  for (const [at, { address: addresses, ...settings }] of contracts.entries()) {
    // An end that lies ahead has had no effect on the rows, and so may still move.
    if ((settings.end_block ?? -1) >= position.block) delete settings.end_block
    for (const address of addresses) entries.set(address, [...(entries.get(address) ?? []), { at, settings }])
  }
  return entries
}

export function storedSource({
  definition,
  startBlock,
  endBlock,
  follow,
  confirmations,
}: SourceSettings): StoredSource {
  return asStored({ definition, startBlock, endBlock, follow, confirmations })
}

/** As it will read back from a json column, without undefined values or odd prototypes. */
export function asStored<Value>(value: Value): Value {
  return JSON.parse(JSON.stringify(value))
}
