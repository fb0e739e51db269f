import { distance } from 'fastest-levenshtein'
import { isTable } from '#core'
import { type Draft, type KeyPath, valueAt } from './draft.ts'
import { parseJsonCollection } from './lists.ts'
import type { Override } from './types.ts'
import type { Variables } from './variables.ts'

const PREFIX = 'INDEXER_'
const SHORTHANDS: Record<string, KeyPath> = { DATABASE_URL: ['database', 'url'], PORT: ['api', 'port'] }

/** Top-level keys, and whether each is a table. */
export type RootKeys = Map<string, { isTable: boolean }>

/** The overrides among some variables, weakest first. Their names join `used`, and `place` follows them in messages. */
export function overridesIn(variables: Variables, rootKeys: RootKeys, used: Set<string>, place = ''): Override[] {
  const general: Override[] = []
  const specific: Override[] = []
  for (const [name, value] of variables) {
    const origin = `${name}${place}`
    const shorthand = Object.hasOwn(SHORTHANDS, name) ? SHORTHANDS[name] : undefined
    if (shorthand) general.push({ origin, path: shorthand, value })
    if (!name.startsWith(PREFIX)) continue
    const path = name.slice(PREFIX.length).split('__')
    if (!isMeantForUs(path, value, rootKeys)) continue
    specific.push({ origin, path, value })
    used.add(name)
  }
  // Wholes before their parts, and list positions in order.
  specific.sort((a, b) => a.origin.localeCompare(b.origin, 'en', { numeric: true }))
  return [...general, ...specific]
}

/** Other software uses the prefix too: Kubernetes sets `INDEXER_PORT` for a service named "indexer". */
function isMeantForUs([first = '', ...rest]: string[], value: string, rootKeys: RootKeys): boolean {
  const name = first.toLowerCase()
  const key = rootKeys.get(name)
  if (key) return !key.isTable || rest.length > 0 || value.startsWith('{')
  // `INDEXER_SOURCE__…` is a slip, better reported than ignored.
  return rest.length > 0 && [...rootKeys.keys()].some((known) => known.length > 4 && distance(known, name) === 1)
}

/** Applies an override and returns the key that it set, if any. */
export function applyOverride(draft: Draft, { origin, path: steps, value }: Override): KeyPath | null {
  let path: KeyPath = []
  let firstNew: KeyPath | undefined
  for (const step of steps.map(String)) {
    let parent = valueAt(draft.root, path)
    if (/^\d+$/.test(step) && !(isTable(parent) && matchKey(step, parent) in parent)) {
      if (!Array.isArray(parent)) {
        parent = parent === undefined ? [] : [parent]
        draft.set(path, parent)
      }
      const { length } = parent as unknown[]
      if (Number(step) > length) {
        draft.report([...path, Number(step)], `leaves a gap: the next position in the list is ${length}`, origin)
        return null
      }
      path = [...path, Number(step)]
    } else if (parent === undefined || isTable(parent)) {
      path = [...path, matchKey(step, parent ?? {})]
    } else {
      const hint = Array.isArray(parent) ? `is a list: give a position, such as __0__${step}` : 'has no keys inside it'
      draft.report(path, hint, origin)
      return null
    }
    if (valueAt(draft.root, path) === undefined) firstNew ??= path
  }
  draft.set(path, parseJsonCollection(value) ?? value)
  draft.looseTexts.push(path)
  draft.markReplaced(firstNew ?? path, origin)
  for (let depth = (firstNew ?? path).length + 1; depth <= path.length; depth++) {
    draft.markReplaced(path.slice(0, depth), origin)
  }
  return path
}

/** Variable names have no hyphens and are usually in capitals. */
function matchKey(step: string, table: object): string {
  if (Object.hasOwn(table, step)) return step
  const fold = (name: string): string => name.toLowerCase().replace(/[-.]/g, '_')
  return Object.keys(table).find((key) => fold(key) === fold(step)) ?? step.toLowerCase()
}
