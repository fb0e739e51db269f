import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { configFiles } from '#app/config'
import { packagePath } from '#core'

/** Beside the config, since an editor cannot find a package that is installed globally or run by npx. */
const SCHEMA_FILE = '.chainsink/config.schema.json'
const SCHEMA_LINE = `#:schema ./${SCHEMA_FILE}`

/** The package's example config, whole or only up to its sources. */
export function starterConfig({ sources }: { sources: boolean }): string {
  const example = readFileSync(packagePath('config.toml'), 'utf8').replace(/^#:schema .*/, SCHEMA_LINE)
  return sources ? example : example.slice(0, example.indexOf('[sources.')).replace(/^# USDC .*\r?\n/m, '')
}

/** Brings the JSON Schema up to this release, if the config points to ours. */
export async function refreshSchema(configPath: string): Promise<void> {
  const folder = dirname(configPath)
  if (!configFiles(folder).text(basename(configPath)).includes(SCHEMA_LINE)) return
  const { configJsonSchema } = await import('#app/config-schema')
  const text = JSON.stringify(await configJsonSchema())
  try {
    mkdirSync(dirname(join(folder, SCHEMA_FILE)), { recursive: true })
    writeFileSync(join(folder, SCHEMA_FILE), text)
  } catch {
    // A read-only folder, as in a container, is not one that an editor has open.
  }
}
