import { isTable } from '#core'
import { type Draft, type KeyPath, startsWith, valueAt } from './draft.ts'
import type { Override } from './types.ts'
import type { Variables } from './variables.ts'

/*
 * The variables of House of Stake's indexer and of Soroban Pulse. Each stands for a key only in some configs,
 * so they are read after the usual overrides, and one that ends up without effect is reported.
 */

const DATABASE_URL = ['database', 'url']
const DATABASE_PARTS = {
  INDEXER_DB_HOST: 'host',
  INDEXER_DB_PORT: 'port',
  INDEXER_DB_DATABASE: 'dbname',
  INDEXER_DB_USERNAME: 'user',
  INDEXER_DB_PASSWORD: 'password',
}
const IN_DOTENV = ' in .env'

export interface Borrowing {
  draft: Draft
  /** Those of the environment and of `.env` together. */
  variables: Variables
  /** Those of the environment alone. */
  environment: Variables
  /** The keys that the usual overrides have set. */
  overridden: KeyPath[]
  /** The names of the variables that have had an effect. It is added to. */
  used: Set<string>
}

export function borrowedOverrides(borrowing: Borrowing): Override[] {
  const { draft } = borrowing
  const [source, ...others] = sourceNames(draft)
  const isOnlySource = source !== undefined && others.length === 0
  return [
    ...(namesDatabase(borrowing) ? [] : databaseOverrides(borrowing)),
    ...(isOnlySource ? standIn('INDEXER_START_BLOCK', ['sources', source, 'start_block'], borrowing) : []),
    // Elsewhere API_KEY is often a node provider's key, which must neither close the API nor open it.
    ...(hasDialect(draft) ? standIn('API_KEY', ['api', 'key'], borrowing) : []),
  ]
}

/** The variables as `${NAME}` gives them. */
export function inDialect(variables: Variables, draft: Draft): Variables {
  const meansLatest = hasDialect(draft) && /^0+$/.test(variables.get('START_LEDGER') ?? '')
  return meansLatest ? new Map(variables).set('START_LEDGER', 'latest') : variables
}

/** Names the variables that look like settings and had no effect. Their values may be secret. */
export function unusedWarnings({ variables, used }: Pick<Borrowing, 'variables' | 'used'>): string[] {
  const unused = [...variables.keys()].filter((name) => !used.has(name)).sort()
  const ours = unused.filter((name) => name.startsWith('INDEXER_'))
  const warnings: string[] = []
  if (ours.length > 0) {
    const hints = [
      ours.some((name) => name in DATABASE_PARTS || name === 'INDEXER_DB_SCHEMA') &&
        'The INDEXER_DB_ variables count only when no database URL is given, and need a host or a database among them.',
      ours.includes('INDEXER_START_BLOCK') && 'INDEXER_START_BLOCK is for a config with one source.',
      'To set a key, join the levels of its path with __, as in INDEXER_API__PORT.',
    ]
    warnings.push(
      `${ours.join(', ')} ${ours.length > 1 ? 'have' : 'has'} no effect. ${hints.filter(Boolean).join(' ')}`,
    )
  }
  if (unused.includes('API_KEY')) warnings.push(UNUSED_API_KEY)
  return warnings
}

export const UNUSED_API_KEY =
  'API_KEY is set, but the API neither asks for it nor accepts it. To close the API with it, give it as api.key.'

export function sourceNames({ root }: Draft): string[] {
  return isTable(root.sources) ? Object.keys(root.sources) : []
}

function hasDialect({ root }: Draft): boolean {
  return valueAt(root, ['api', 'dialect']) !== undefined
}

/** `url = "${DATABASE_URL}"` names none while that variable is unset. */
function namesDatabase({ draft, variables }: Borrowing): boolean {
  const url = valueAt(draft.root, DATABASE_URL) ?? ''
  const bare = typeof url === 'string' && /^\s*(?:\$\{\s*(\w+)\s*(?::-)?\})?\s*$/.exec(url)
  return !bare || variables.has(bare[1] ?? '')
}

function databaseOverrides(borrowing: Borrowing): Override[] {
  const { variables, used } = borrowing
  const schema = standIn('INDEXER_DB_SCHEMA', ['database', 'schema'], borrowing)
  if (!variables.has('INDEXER_DB_HOST') && !variables.has('INDEXER_DB_DATABASE')) return schema
  const names: string[] = []
  // A later pair replaces this one.
  let value = 'user=postgres'
  for (const [name, key] of Object.entries(DATABASE_PARTS)) {
    const given = variables.get(name)
    // Kubernetes sets INDEXER_DB_PORT=tcp://HOST:PORT for a service named "indexer-db".
    const part = key === 'port' ? given?.replace(/^tcp:\/\/.*:/, '') : given
    if (part === undefined) continue
    value += ` ${key}='${part.replace(/['\\]/g, '\\$&')}'`
    names.push(name)
    used.add(name)
  }
  return [{ origin: names.join(', '), path: DATABASE_URL, value }, ...schema]
}

/** A variable for one key. It wins over the file, but not over the key's own variable from the same place. */
function standIn(
  name: string,
  path: KeyPath,
  { draft, variables, environment, overridden, used }: Borrowing,
): Override[] {
  const value = variables.get(name)
  if (value === undefined) return []
  const isSet = overridden.some((key) => key.length === path.length && startsWith(key, path))
  if (isSet && !(environment.has(name) && draft.locate(path).endsWith(IN_DOTENV))) return []
  used.add(name)
  return [{ origin: environment.has(name) ? name : `${name}${IN_DOTENV}`, path, value }]
}
