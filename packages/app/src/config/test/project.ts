import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished } from 'vitest'
import { ConfigError } from '#core'
import { loadConfig } from '../load.ts'

export const TOY = fileURLToPath(new URL('toy-adapter.mjs', import.meta.url))
export const ADDRESS = `0x${'ab'.repeat(20)}`

/** A valid source. The extra keys start at its line 4. */
export const source = (keys = '', name = 'eth') => `[sources.${name}]
chain = '${TOY}'
urls = ["http://127.0.0.1:1"]
${keys}
[[sources.${name}.contracts]]
address = "${ADDRESS}"
`

/** Writes files into a folder that lasts for the test. */
export function project(files) {
  const directory = mkdtempSync(join(tmpdir(), 'chainsink café '))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  for (const [name, content] of Object.entries<any>(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true })
    writeFileSync(join(directory, name), content)
  }
  return directory
}

export function load(toml, env = {}, files = {}, flags = []) {
  return loadConfig(join(project({ 'config.toml': toml, ...files }), 'config.toml'), env, flags)
}

/** The message of the ConfigError that loading must throw. */
export async function refusal(...args: Parameters<typeof load>) {
  const error = await load(...args).catch((thrown) => thrown)
  expect(error).toBeInstanceOf(ConfigError)
  return error.message
}
