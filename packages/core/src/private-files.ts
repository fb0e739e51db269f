import { randomUUID } from 'node:crypto'
import { chownSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'

export const isRoot = process.geteuid?.() === 0

/** Keeps one command under sudo from locking the folder's owner out. */
export function giveToFolderOwner(path: string): void {
  if (!isRoot) return
  const { uid, gid } = statSync(dirname(path))
  chownSync(path, uid, gid)
}

/** Writes a private file under a temporary name, so that it can be put in place whole. */
export function writeDraft(path: string, value: object): string {
  const draft = `${path}.${randomUUID()}`
  writeFileSync(draft, `${JSON.stringify(value)}\n`, { mode: 0o600, flush: true })
  giveToFolderOwner(draft)
  return draft
}

export function hasCode(error: unknown, code: string): boolean {
  return (error as NodeJS.ErrnoException | null)?.code === code
}

/** Null when the file is missing or damaged. */
export function readJson<Value>(path: string): Value | null {
  try {
    return JSON.parse(readFileSync(path, 'utf8'))
  } catch (error) {
    if (error instanceof SyntaxError || hasCode(error, 'ENOENT')) return null
    throw error
  }
}
