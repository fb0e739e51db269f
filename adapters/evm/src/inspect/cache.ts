import { createHash, randomUUID } from 'node:crypto'
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'

const HOUR_MS = 3_600_000
/** A proxy may get another implementation. */
const FOUND_MS = 24 * HOUR_MS
/** A contract may be verified at any time. */
const NOT_FOUND_MS = HOUR_MS
const MOST_IN_MEMORY = 2000

interface Entry<Value> {
  expires: number
  value: Value | null
}

/** Services' answers, on disk because each `inspect` is a new process. Where it cannot be written, memory serves. */
export class AnswerCache<Value> {
  private readonly memory = new Map<string, Entry<Value>>()
  private readonly scope: string

  /** `scope` names the service. Only its hash is stored, since a URL may hold a key. */
  constructor(scope: string) {
    this.scope = scope
  }

  /** Null when the service had nothing, and undefined when it must be asked. */
  async get(key: string): Promise<Value | null | undefined> {
    const entry = this.memory.get(key) ?? (await this.read(key))
    return entry && entry.expires > Date.now() ? entry.value : undefined
  }

  async set(key: string, value: Value | null): Promise<void> {
    const entry = { expires: Date.now() + (value === null ? NOT_FOUND_MS : FOUND_MS), value }
    if (this.memory.size >= MOST_IN_MEMORY) this.memory.clear()
    this.memory.set(key, entry)
    try {
      const path = this.pathOf(key)
      const draft = `${path}.${randomUUID()}`
      await mkdir(dirname(path), { recursive: true })
      await writeFile(draft, JSON.stringify(entry))
      await rename(draft, path)
    } catch {
      // The next process asks again.
    }
  }

  private async read(key: string): Promise<Entry<Value> | null> {
    try {
      return JSON.parse(await readFile(this.pathOf(key), 'utf8'))
    } catch {
      return null
    }
  }

  private pathOf(key: string): string {
    const name = createHash('sha256').update(`${this.scope} ${key}`).digest('hex')
    return join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'chainsink', 'abis-1', `${name}.json`)
  }
}
