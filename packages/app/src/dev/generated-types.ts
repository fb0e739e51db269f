import { existsSync, readdirSync, realpathSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { inspect } from 'node:util'
import type { EventShape, Logger, SourceSettings } from '#core'
import { configFiles } from '../config/files.ts'
import type { Config } from '../config/types.ts'
import { findModule } from '../handlers/declared.ts'
import { EVENTS_HEADER, eventsModule } from '../handlers/events-module.ts'
import { pathFrom, readModule } from '../handlers/module-files.ts'
import { askSource } from '../service/one-off-source.ts'

const DESCRIBE_MS = 5000
const DEFAULT_NAME = 'events.ts'
/** With what an adapter keeps out of the stored config, such as the fields of structs. */
const WHOLE = { showHidden: true, depth: null, maxArrayLength: null, maxStringLength: null }

/** Keeps the files that `chainsink types` made equal to what it would print now. */
export class GeneratedTypes {
  /** By a source's definition, so that a save asks no node unless the source changed. */
  private readonly described = new Map<string, EventShape[]>()

  async update(config: Config, log: Logger): Promise<void> {
    const files = await generatedFiles(config)
    if (files.length === 0) return
    const shapes: EventShape[] = []
    for (const settings of config.sources) {
      const own = await this.describe(settings).catch(() => null)
      if (!own) return log.warn({ source: settings.name }, 'types are not updated, since the node did not answer')
      shapes.push(...own)
    }
    const text = eventsModule(shapes)
    for (const file of files) {
      if (existsSync(file) ? textOf(file) === text : shapes.length === 0) continue
      writeFileSync(file, text)
      log.info({ file: pathFrom(config.directory, file) }, 'types updated')
    }
  }

  private async describe(settings: SourceSettings): Promise<EventShape[]> {
    const key = inspect([settings.name, settings.definition], WHOLE)
    const shapes =
      this.described.get(key) ??
      (await askSource(settings, { timeoutMs: DESCRIBE_MS }, async (source, signal) => source.describeEvents?.(signal)))
    this.described.set(key, shapes ?? [])
    return shapes ?? []
  }
}

/** Those beside the config or the handlers, and those that the handlers import. With none, a new one beside the handlers. */
async function generatedFiles(config: Config): Promise<string[]> {
  const home = realpathSync(config.directory)
  const entry = config.handlers === undefined ? null : await findModule(config.handlers, config)
  const folder = entry ? dirname(entry) : home
  const imported = entry ? Object.keys((await readModule(entry, home)).files).map((path) => resolve(folder, path)) : []
  const beside = [home, folder].flatMap((place) => readdirSync(place).map((name) => join(place, name)))
  const generated = [...new Set([...imported, ...beside])].filter(
    (file) => /\.[cm]?ts$/.test(file) && textOf(file).startsWith(EVENTS_HEADER),
  )
  const fresh = join(folder, DEFAULT_NAME)
  return generated.length === 0 && entry && !statSync(fresh, { throwIfNoEntry: false }) ? [fresh] : generated
}

function textOf(file: string): string {
  try {
    return configFiles('.').text(file)
  } catch {
    return ''
  }
}
