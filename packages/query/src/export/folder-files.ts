import { existsSync, mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, statSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { ConfigError, writeWhole } from '#core'
import { readJson } from '#core/private-files'
import type { Days } from './days.ts'

export interface SourceState {
  /** While it stays the same, so do the rows up to `final`. */
  stamp: string
  final: number
  days: Days
}

/** What a view's folder should hold. It is saved before any file changes, so a run that is killed can be taken up. */
export interface FolderState {
  /** A digest of the files' format and columns. */
  layout: string
  sources: Record<string, SourceState>
}

/** Spark passes over names that begin with `_`, and a pattern for Parquet files matches neither. */
const STATE = '_state.json'
const DRAFT = '_draft'
const LEFT_OVER = /^(_draft(\.\d+\.partial)?|_state\.json\.\d+\.partial)$/
const DATA = 'data.parquet'

/** One view's folder: `source=NAME/day=DATE/data.parquet`. It removes only files of its own making. */
export class FolderFiles {
  readonly path: string

  constructor(path: string) {
    this.path = path
  }

  /** Null for a new folder, and for a damaged state. */
  open(): FolderState | null {
    mkdirSync(this.path, { recursive: true })
    const names = readdirSync(this.path)
    if (!names.includes(STATE) && names.some((name) => !LEFT_OVER.test(name) && !name.startsWith('.'))) {
      throw new ConfigError(`${this.path} holds files, and no ${STATE} of an earlier export.`, {
        remedy: 'Nothing in it was changed. Empty it, or choose another folder.',
      })
    }
    for (const name of names.filter((one) => LEFT_OVER.test(one))) rmSync(join(this.path, name))
    return readJson<FolderState>(join(this.path, STATE))
  }

  async save(state: FolderState): Promise<void> {
    await writeWhole(join(this.path, STATE), [`${JSON.stringify(state)}\n`])
  }

  /** Undefined if the day has no file. */
  sizeOf(source: string, date: string): number | undefined {
    return statSync(this.fileOf(source, date), { throwIfNoEntry: false })?.size
  }

  /** A reader finds either the old file or the new. Gives its size. */
  async write(source: string, date: string, pieces: AsyncIterable<Buffer>, signal: AbortSignal): Promise<number> {
    const [draft, file] = [join(this.path, DRAFT), this.fileOf(source, date)]
    const size = await writeWhole(draft, pieces, { signal })
    mkdirSync(dirname(file), { recursive: true })
    renameSync(draft, file)
    return size
  }

  /** Removes the files of days that the state lacks, and gives how many there were. */
  removeOthers({ sources }: FolderState): number {
    const wanted = new Set(
      Object.entries(sources).flatMap(([source, { days }]) =>
        Object.keys(days).map((date) => this.fileOf(source, date)),
      ),
    )
    let removed = 0
    for (const source of foldersIn(this.path, 'source=')) {
      for (const day of foldersIn(source, 'day=')) {
        const file = join(day, DATA)
        if (!wanted.has(file) && existsSync(file)) {
          rmSync(file)
          removed++
        }
        removeIfEmpty(day)
      }
      removeIfEmpty(source)
    }
    return removed
  }

  private fileOf(source: string, date: string): string {
    return join(this.path, `source=${encodeURIComponent(source)}`, `day=${date}`, DATA)
  }
}

function foldersIn(path: string, prefix: string): string[] {
  return readdirSync(path, { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && entry.name.startsWith(prefix))
    .map(({ name }) => join(path, name))
}

function removeIfEmpty(path: string): void {
  if (readdirSync(path).length === 0) rmdirSync(path)
}
