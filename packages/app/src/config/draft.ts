import { ConfigError, isTable, type Table } from '#core'

/** The way to a value, in the file's own key names: `['sources', 'eth', 'contracts', 0, 'abi']`. */
export type KeyPath = readonly (string | number)[]

export function startsWith(path: KeyPath, prefix: KeyPath): boolean {
  return prefix.every((step, depth) => path[depth] === step)
}

export function valueAt(root: unknown, path: KeyPath): unknown {
  let value = root
  for (const step of path) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, step)) return undefined
    value = (value as Table)[step]
  }
  return value
}

/** Every string in a tree, with its path. */
export function* textsIn(value: unknown, path: KeyPath = []): Generator<[KeyPath, string]> {
  if (typeof value === 'string') yield [path, value]
  else if (Array.isArray(value)) for (const [index, item] of value.entries()) yield* textsIn(item, [...path, index])
  else if (isTable(value)) for (const [key, item] of Object.entries(value)) yield* textsIn(item, [...path, key])
}

/** A path as people write it: `sources.eth.contracts[0].abi`. */
export function showPath(path: KeyPath): string {
  const show = (step: string | number): string =>
    typeof step === 'number' ? `[${step}]` : `.${/^[\w-]+$/.test(step) ? step : JSON.stringify(step)}`
  return path.map(show).join('').replace(/^\./, '')
}

/** A config on its way to being valid: its values, where each came from, and the problems found so far. */
export class Draft {
  readonly root: Table
  /** Keys whose whole value is text from a flag or variable, which may stand for a list. */
  readonly looseTexts: KeyPath[] = []
  /** Numbers that do not read back as the file wrote them, such as `1.10`. */
  readonly respelledNumbers: { path: KeyPath; written: string; value: number }[] = []
  /** For telling that a key slipped under a table's header. */
  topLevelKeys: string[] = []
  readonly #name: string
  /** A line of the file, or the name of a flag or variable. */
  readonly #origins = new Map<string, number | string>()
  readonly #problems: { path: KeyPath; cause: string; origin: number | string | undefined }[] = []

  constructor(name: string, root: Table = {}) {
    this.#name = name
    this.root = root
  }

  /** Makes the tables and lists on the way, and leaves the origins as they are. */
  set(path: KeyPath, value: unknown): void {
    let parent = this.root
    for (const [depth, step] of path.entries()) {
      if (step === '__proto__') {
        this.report(path.slice(0, depth + 1), 'cannot be used as a name')
        return
      }
      const next = path[depth + 1]
      if (next === undefined) parent[step] = value
      else if (!Object.hasOwn(parent, step)) parent[step] = typeof next === 'number' ? [] : {}
      parent = parent[step] as Table
    }
  }

  /** Notes the first line that mentions a key. */
  markLine(path: KeyPath, line: number): void {
    for (let depth = 1; depth <= path.length; depth++) {
      const key = showPath(path.slice(0, depth))
      if (!this.#origins.has(key)) this.#origins.set(key, line)
    }
  }

  /** Notes that a flag or variable replaced a key, with all below it. */
  markReplaced(path: KeyPath, origin: string): void {
    const replaced = showPath(path)
    for (const key of this.#origins.keys()) {
      if (key.startsWith(`${replaced}.`) || key.startsWith(`${replaced}[`)) this.#origins.delete(key)
    }
    this.#origins.set(replaced, origin)
  }

  locate(path: KeyPath): string {
    return this.#show(this.#originOf(path))
  }

  /** Only a key's first problem is kept: later ones follow from it. */
  report(path: KeyPath, cause: string, origin = this.#originOf(path)): void {
    const sameKey = (other: KeyPath): boolean =>
      startsWith(path, other) && path.slice(other.length).every((step) => step === 0)
    if (!this.#problems.some((problem) => sameKey(problem.path))) this.#problems.push({ path, cause, origin })
  }

  get isValid(): boolean {
    return this.#problems.length === 0
  }

  /** All problems, in the file's order. */
  toError(): ConfigError {
    const rank = (origin: unknown): number => (typeof origin === 'number' ? origin : Number.MAX_SAFE_INTEGER)
    const lines = this.#problems
      .toSorted((a, b) => rank(a.origin) - rank(b.origin))
      .map(({ path, cause, origin }) => `${this.#show(origin)}: ${showPath(path)}: ${cause}`)
    return new ConfigError(
      lines.length === 1 ? lines.join('') : [`The config has ${lines.length} problems:`, ...lines].join('\n  '),
    )
  }

  #originOf(path: KeyPath): number | string | undefined {
    let known: KeyPath = []
    for (const step of path) {
      if (this.#origins.has(showPath([...known, step]))) known = [...known, step]
      // One item may stand in place of a list, and is then its first.
      else if (step !== 0) break
    }
    return this.#origins.get(showPath(known))
  }

  #show(origin: number | string | undefined): string {
    return typeof origin === 'number' ? `${this.#name}:${origin}` : (origin ?? this.#name)
  }
}
