import { realpathSync } from 'node:fs'
import { resolve, sep } from 'node:path'
import { pathToFileURL } from 'node:url'
import { ConfigError, describeError, packagePath } from '#core'
import { Handlers } from '#engine/handlers'
import { type ModuleFiles, pathFrom } from './module-files.ts'
import { ModuleRunner } from './module-runner.ts'

/** A handlers file may share its imports with the program that embeds the indexer. */
async function createIndexer(...parameters: unknown[]): Promise<unknown> {
  const installed = await import(pathToFileURL(packagePath('dist/bundle/index.js')).href)
  return installed.createIndexer(...parameters)
}

/** Runs a user's module for its default export. Errors name the file and line from the config's folder. */
export async function runModule(
  module: ModuleFiles,
  configFolder: string,
): Promise<{ exported: unknown; name: string }> {
  const home = realpathSync(configFolder)
  const folder = resolve(home, module.folder)
  const name = pathFrom(home, resolve(folder, module.entry))
  const [{ createJiti }, library] = await Promise.all([import('jiti'), import('../library.ts')])
  // `chainsink` is the running copy, whether or not the folder has one installed.
  const runner = new ModuleRunner(module, folder, { chainsink: { ...library, createIndexer } }, createJiti)
  const exports = await runner.run().catch((cause: unknown) => {
    const files = Object.keys(module.files).map((path) => resolve(folder, path))
    throw new ConfigError(`Cannot load ${name}: ${explain(cause, files).replaceAll(home + sep, '')}`, { cause })
  })
  return { exported: (exports as { default?: unknown } | undefined)?.default, name }
}

export async function importHandlers(module: ModuleFiles, configFolder: string): Promise<Handlers> {
  const { exported, name } = (await runModule(module, configFolder)) as { exported?: Handlers; name: string }
  // By shape: a package that the module imports may have its own installed copy of chainsink.
  if (exported?.constructor?.name === Handlers.name && Array.isArray(exported.registrations)) return exported
  throw new ConfigError(`${name} does not export its handlers.`, {
    remedy: 'End it with: export default defineHandlers({ tables }).on(…).',
  })
}

/** The error, after the innermost line of the user's own files that led to it. */
function explain(cause: unknown, files: string[]): string {
  const [message = ''] = describeError(cause).split('\nRequire stack:')
  if (files.some((file) => message.startsWith(`${file}:`))) return message
  for (const frame of String((cause as Error | null)?.stack).split('\n')) {
    for (const file of files) {
      const [line] = /^\d+/.exec(frame.split(`${file}:`)[1] ?? '') ?? []
      if (line) return `${file}:${line}: ${message}`
    }
  }
  return message
}
