import type { z } from 'zod'
import { isTable } from '#core'
import { type Draft, type KeyPath, startsWith, valueAt } from './draft.ts'
import { parseJsonCollection, splitList } from './lists.ts'
import { acceptsAt, keysAt } from './schema-lookup.ts'
import { registerSecretsIn } from './secrets.ts'
import { nearest, suggest } from './suggest.ts'

type Issue = z.core.$ZodIssue

const BELONGS_AT_TOP = 'It belongs at the top of the file, above the first [table]'

const TYPE_NAMES: Record<string, string> = {
  string: 'text in quotes',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a table',
  record: 'a table',
}

/** Parses the part of a draft at `base`. What is wrong is reported to the draft, and the result is undefined. */
export function validate<Output>(draft: Draft, base: KeyPath, schema: z.ZodType<Output>): Output | undefined {
  readLooseLists(draft, base, schema)
  // A schema is used only a few times, which does not pay for compiling it.
  const result = schema.safeParse(valueAt(draft.root, base), { error: wording, reportInput: true, jitless: true })
  if (result.success) return result.data

  const issues = result.error.issues.flatMap(likeliestBranch)
  const misspelt = new Set<string>()
  for (const issue of issues) {
    if (issue.code !== 'unrecognized_keys') continue
    const path = issue.path as KeyPath
    const known = keysAt(schema, path)
    for (const key of issue.keys) {
      const hint = draft.topLevelKeys.includes(key) ? BELONGS_AT_TOP : suggest(key, known)
      draft.report(asWritten(draft, [...base, ...path, key]), `is not a known key. ${hint}`)
      misspelt.add([...path, nearest(key, known)].join())
    }
  }
  for (const issue of issues) {
    const isMissing = issue.input === undefined && issue.code !== 'custom'
    if (issue.code === 'unrecognized_keys' || (isMissing && misspelt.has(issue.path.join()))) continue
    const path = asWritten(draft, [...base, ...(issue.path as KeyPath)])
    draft.report(path, isMissing ? 'is required' : issue.message)
  }
  return undefined
}

/** One item in place of a list is reported under the key as it was written. */
function asWritten(draft: Draft, path: KeyPath): KeyPath {
  const written: (string | number)[] = []
  for (const step of path) if (step !== 0 || Array.isArray(valueAt(draft.root, written))) written.push(step)
  return written
}

/** A variable holds only text, so it takes the schema to tell whether a comma in it separates items. */
function readLooseLists(draft: Draft, base: KeyPath, schema: z.ZodType): void {
  for (const path of draft.looseTexts) {
    const text = valueAt(draft.root, path)
    if (typeof text !== 'string' || !startsWith(path, base)) continue
    if (!acceptsAt(schema, path.slice(base.length), 'array')) continue
    const list = parseJsonCollection(text) ?? (text.includes(',') ? splitList(text) : text)
    if (/^\[\s*["'{]/.test(text) && parseJsonCollection(text) === undefined) {
      draft.report(path, 'starts like JSON but is not. Write ["a", "b"] with double quotes, or a,b')
    }
    registerSecretsIn(list, path)
    draft.set(path, list)
  }
}

/** Of a union's branches, the one that got furthest says best what is wrong. */
function likeliestBranch(issue: Issue): Issue[] {
  if (issue.code === 'invalid_key') return [{ ...issue, message: issue.issues[0]?.message ?? issue.message }]
  if (issue.code !== 'invalid_union') return [issue]
  const isMismatch = (inner: Issue): boolean =>
    inner.path.every((step) => step === 0) && (inner.code === 'invalid_type' || inner.code === 'invalid_value')
  const [best] = issue.errors.filter((branch) => !branch.some(isMismatch)).sort((a, b) => a.length - b.length)
  return best?.flatMap((inner) => likeliestBranch({ ...inner, path: [...issue.path, ...inner.path] })) ?? [issue]
}

/** Messages for the checks whose schema has none of its own. */
function wording(issue: z.core.$ZodRawIssue): string | undefined {
  const { input } = issue
  switch (issue.code) {
    case 'invalid_type':
      if (issue.expected === 'string' && (typeof input === 'number' || typeof input === 'bigint')) {
        return 'must be in quotes: without them TOML reads it as a number, also when it starts with 0x'
      }
      return `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}, not ${kindOf(input)}`
    case 'invalid_value': {
      const shown = typeof input === 'string' ? `"${input}"` : kindOf(input)
      return `cannot be ${shown}. ${suggest(typeof input === 'string' ? input : '', issue.values.map(String))}`
    }
    case 'too_small':
      if (issue.origin === 'number') return `must be ${issue.inclusive ? 'at least' : 'above'} ${issue.minimum}`
      return issue.minimum === 1 ? 'cannot be empty' : undefined
    case 'too_big':
      return issue.origin === 'number' ? `must be ${issue.inclusive ? 'at most' : 'below'} ${issue.maximum}` : undefined
    case 'invalid_union':
      return `cannot be ${kindOf(input)} of this form`
    default:
      return undefined
  }
}

function kindOf(value: unknown): string {
  if (Array.isArray(value)) return 'a list'
  if (isTable(value)) return 'a table'
  if (value instanceof Date) return 'a date'
  if (typeof value === 'string') return 'text'
  return typeof value === 'number' || typeof value === 'bigint' ? 'a number' : String(value)
}
