import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { dirname, posix, relative, sep } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { configFiles } from '../config/files.ts'

/** A handlers module with all that it imports by relative path: enough to run it when the files have changed or gone. */
export interface ModuleFiles {
  /** The module's folder, from the config's. */
  folder: string
  /** By path from `folder`. */
  files: Record<string, ModuleFile>
  entry: string
}

export interface ModuleFile {
  text: string
  /** The path in `files` that each relative specifier leads to. */
  imports: Record<string, string>
}

/** A digest of each file of a module, by its path from the module's folder. */
export type Code = Record<string, string>

const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*['"`](\.\.?(?:\/[^'"`\n]*)?)['"`]/g

export function pathFrom(folder: string, file: string): string {
  return relative(folder, file).replaceAll(sep, '/')
}

/** Runs none of it. Line endings do not count. */
export async function readModule(entry: string, configFolder: string): Promise<ModuleFiles> {
  const { createJiti } = await import('jiti')
  const resolver = createJiti(entry, { fsCache: false })
  const folder = dirname(entry)
  const files: ModuleFiles['files'] = {}
  const found = new Set([entry])
  for (const file of found) {
    const text = configFiles(folder).text(file)
    const imports: ModuleFile['imports'] = {}
    for (const [, specifier = ''] of file.endsWith('.json') ? [] : text.matchAll(RELATIVE_IMPORT)) {
      const url = resolver.esmResolve(specifier, { parentURL: pathToFileURL(file).href, try: true })
      if (!url?.startsWith('file:') || !existsSync(fileURLToPath(url))) continue
      found.add(fileURLToPath(url))
      imports[specifier] = pathFrom(folder, fileURLToPath(url))
    }
    files[pathFrom(folder, file)] = { text, imports }
  }
  return { folder: pathFrom(configFolder, folder), files, entry: pathFrom(folder, entry) }
}

export function codeOf({ files }: ModuleFiles): Code {
  const digest = (text: string): string => createHash('sha256').update(text).digest('hex')
  return Object.fromEntries(Object.entries(files).map(([path, { text }]) => [path, digest(text)]))
}

/** The first line that has the word in quotes or as a key, or else just the module. */
export function placeOf(word: string | undefined, { folder, files, entry }: ModuleFiles): string {
  const spellings = word === undefined ? [] : [`'${word}'`, `"${word}"`, ` ${word}: '`, ` ${word}: "`]
  for (const [path, { text }] of Object.entries(files)) {
    const at = text.split('\n').findIndex((line) => spellings.some((spelling) => line.includes(spelling)))
    if (at >= 0) return `${posix.join(folder, path)}:${at + 1}`
  }
  return posix.join(folder, entry)
}
