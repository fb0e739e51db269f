import { readdirSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'

const packageRoot = dirname(createRequire(import.meta.url).resolve('chainsink/package.json'))

/** A path inside the installed package, whether this runs from source or from `dist`. */
export function packagePath(...parts: string[]): string {
  return join(packageRoot, ...parts)
}

/** The files of a folder of `sql/`, in order. A released file is never edited; changes go in a new one. */
export function sqlFiles(folder: 'migrations' | 'version'): { name: string; text: string }[] {
  return readdirSync(packagePath('sql', folder))
    .filter((name) => name.endsWith('.sql'))
    .sort()
    .map((name) => ({ name, text: readFileSync(packagePath('sql', folder, name), 'utf8') }))
}
