import { readdirSync, readFileSync } from 'node:fs'
import { z } from 'zod'
import { packagePath } from '#core'
import { readToml } from '../toml.ts'

interface Pack {
  description: string
  parameters?: Record<string, { description: string; default?: string }>
}

/** Each pack's parameters, by pack. A pack that is not there is off. */
export type PackChoices = Record<string, Record<string, string> | undefined>

const ALWAYS_ON = 'core'

const parameter = z.preprocess(
  (value) => (typeof value === 'number' || typeof value === 'bigint' ? String(value) : value),
  z
    .string()
    .trim()
    .regex(/^\P{Cc}+$/u, 'must be text on one line'),
)

/** `[views.PACK]`: the keys are those of the `pack.toml` files in the package's `views/`. */
export function views(): z.ZodType<PackChoices> {
  const packs = readdirSync(packagePath('views')).map((name) => {
    const file = packagePath('views', name, 'pack.toml')
    const manifest = readToml(readFileSync(file, 'utf8'), file).root as unknown as Pack
    const keys = Object.entries(manifest.parameters ?? {}).map(([key, { description, default: value }]) => [
      key,
      (value === undefined ? parameter : parameter.default(value)).describe(description),
    ])
    const pack = z.strictObject(Object.fromEntries(keys)).describe(manifest.description)
    return [name, name === ALWAYS_ON ? pack.prefault({}) : pack.optional()]
  })
  return z.strictObject(Object.fromEntries(packs)) as z.ZodType<PackChoices>
}
