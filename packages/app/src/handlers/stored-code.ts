import { realpathSync } from 'node:fs'
import { dirname } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { gunzipSync, gzipSync } from 'node:zlib'
import { describeError, type Logger } from '#core'
import type { Queryable } from '#postgres'
import { readHandlersPath, readSealedHandlers, saveSealedHandlers, type Version } from '#sink/versions'
import { keyringOf } from '../config/keyring.ts'
import type { Config } from '../config/types.ts'
import { findModule } from './declared.ts'
import { type Code, codeOf, type ModuleFiles, pathFrom, readModule } from './module-files.ts'

/*
 * A version keeps its handlers' code in the database, sealed under a key that the database never sees.
 * Whoever can write there can damage the code, but cannot make any that opens.
 */

/** Machines that share no key each add a copy. */
const MOST_COPIES = 16

const PURPOSE = 'handlers'

function labelOf(config: Config, version: Version): string {
  return JSON.stringify([config.database.schema, version.id])
}

/** The caller holds the `versions` lock. Without a key, indexing goes on, since only a later bump needs the code. */
export async function storeCode(
  config: Config,
  db: Queryable,
  version: Version,
  module: ModuleFiles,
  log: Logger,
): Promise<void> {
  const keyring = keyringOf(config, PURPOSE)
  const label = labelOf(config, version)
  let sealed: string
  try {
    sealed = keyring.sealBytes(label, gzipSync(JSON.stringify(module)))
  } catch (error) {
    const warning = "the handlers' code is not stored, so this version stops following the chain once it is edited"
    return log.warn({ error: describeError(error) }, warning)
  }
  const others = (await readSealedHandlers(db, version.id)).filter((copy) => !keyring.openBytes(label, copy))
  await saveSealedHandlers(db, version.id, [sealed, ...others].slice(0, MOST_COPIES))
}

/** The very code that a version began with, or null when this process cannot get it. */
export async function findCode(
  config: Config,
  db: Queryable,
  version: Version,
  code: Code,
): Promise<ModuleFiles | null> {
  const keyring = keyringOf(config, PURPOSE)
  for (const copy of await readSealedHandlers(db, version.id)) {
    const opened = keyring.openBytes(labelOf(config, version), copy)
    const module: ModuleFiles | null = opened && JSON.parse(gunzipSync(opened).toString())
    if (module && isDeepStrictEqual(codeOf(module), code)) return module
  }
  const module = await readLastPlace(config, await readHandlersPath(db, version.id))
  return module && isDeepStrictEqual(codeOf(module), code) ? module : null
}

/**
 * For a version whose code was never stored, or under another key. Nothing vouches for the path,
 * so it may lead only to a handlers module among the project's own files.
 */
async function readLastPlace(config: Config, path: string | null): Promise<ModuleFiles | null> {
  const file = path && (await findModule(path, config))
  if (!file) return null
  const home = realpathSync(config.directory)
  const current = config.handlers === undefined ? null : await findModule(config.handlers, config)
  const isWithin = (folder: string): boolean =>
    pathFrom(folder, file)
      .split('/')
      .every((step) => !step.startsWith('.') && !step.includes(':') && step !== 'node_modules')
  if (!isWithin(home) && !(current && isWithin(dirname(current)))) return null
  const module = await readModule(file, home)
  const declares = Object.values(module.files).some(({ text }) => /\bdefineHandlers\b/.test(text))
  const exports = /\bexport\s+default\b|\bdefault\s*}|\bmodule\.exports\b/.test(module.files[module.entry]?.text ?? '')
  return declares && exports ? module : null
}
