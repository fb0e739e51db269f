import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { dirname, relative, sep } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import type { Jiti } from 'jiti'
import { ConfigError, describeError } from '#core'
import { Handlers } from '#engine/handlers'
import { configFiles } from '../config/files.ts'

/** A digest of each file of a module, by its path from the module's folder. */
export type Code = Record<string, string>

const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*['"`](\.\.?(?:\/[^'"`\n]*)?)['"`]/g
const TYPESCRIPT = /\.[cm]?ts$/

/** Node keeps JavaScript and JSON modules for good, so a second load would run old code under a new digest. */
const keptByNode = new Map<string, string>()

async function loaderFor(file: string): Promise<Jiti> {
  const [{ createJiti }, chainsink] = await Promise.all([import('jiti'), import('../index.ts')])
  const compiler = createJiti(file)
  return createJiti(file, {
    moduleCache: false,
    // `chainsink` is the running copy, whether or not the folder has one installed.
    virtualModules: { chainsink },
    // jiti reads every file as UTF-8. The compiler caches by the text that it is given.
    fsCache: false,
    transform: (options) => {
      const { filename, source } = options
      const isUtf16 = filename && source.includes('\0')
      return { code: compiler.transform({ ...options, source: isUtf16 ? configFiles('.').text(filename) : source }) }
    },
  })
}

/** The module and all that it imports by relative path, without running any of it. Line endings do not count. */
export async function readCode(entry: string): Promise<Code> {
  const loader = await loaderFor(entry)
  const folder = dirname(entry)
  const code: Code = {}
  const files = new Set([entry])
  for (const file of files) {
    const text = configFiles(folder).text(file)
    code[relative(folder, file).replaceAll(sep, '/')] = createHash('sha256').update(text).digest('hex')
    for (const [, specifier = ''] of file.endsWith('.json') ? [] : text.matchAll(RELATIVE_IMPORT)) {
      const url = loader.esmResolve(specifier, { parentURL: pathToFileURL(file).href, try: true })
      if (url?.startsWith('file:') && existsSync(fileURLToPath(url))) files.add(fileURLToPath(url))
    }
  }
  return code
}

export async function importHandlers(entry: string, code: Code): Promise<Handlers> {
  for (const [path, digest] of Object.entries(code).filter(([path]) => !TYPESCRIPT.test(path))) {
    const file = `${dirname(entry)}/${path}`
    if (configFiles('.').bytes(file).includes(0))
      throw new ConfigError(`${path} is saved as UTF-16, which Node cannot load.`, { remedy: 'Save it as UTF-8.' })
    if ((keptByNode.get(file) ?? digest) !== digest)
      throw new ConfigError(`${path} has changed since this process loaded it.`, { remedy: 'Restart the process.' })
    keptByNode.set(file, digest)
  }
  const loader = await loaderFor(entry)
  const exported = await loader.import<Handlers>(entry, { default: true }).catch((cause: unknown) => {
    throw new ConfigError(`Cannot load ${entry}: ${describeError(cause)}`, { cause })
  })
  // By shape: a JavaScript module may have imported another installed copy of chainsink.
  if (exported?.constructor?.name === Handlers.name && Array.isArray(exported.registrations)) return exported
  throw new ConfigError(`${entry} does not export its handlers.`, {
    remedy: 'End it with: export default defineHandlers({ tables }).on(…).',
  })
}
