import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import type { Jiti } from 'jiti'
import { findFile } from './files.ts'

const SCRIPT = /\.[cm]?[jt]s$/

export function isPath(specifier: string): boolean {
  return /^(\.|[/\\]|[a-z]:)/i.test(specifier) || (SCRIPT.test(specifier) && !specifier.startsWith('@'))
}

/** The file of a user's module, by path or package name as seen from `directory`; null when there is none. */
export async function resolveModule(specifier: string, directory: string): Promise<string | null> {
  const file = isPath(specifier) ? findFile(specifier, directory) : null
  if (file && SCRIPT.test(file) && existsSync(file)) return file
  const jiti = await createLoader(directory)
  const found = [file ?? specifier, specifier].map((name) => jiti.esmResolve(name, { try: true })).find(Boolean)
  return found?.startsWith('file:') ? fileURLToPath(found) : null
}

/** A module's default export, or the module when it has none. */
export async function importDefault(file: string): Promise<unknown> {
  if (/\.[cm]js$/.test(file)) {
    const module = await import(pathToFileURL(file).href)
    return module.default ?? module
  }
  return (await createLoader(dirname(file))).import(file, { default: true })
}

async function createLoader(directory: string): Promise<Jiti> {
  const { createJiti } = await import('jiti')
  return createJiti(join(directory, 'config.toml'))
}
