import { readdirSync } from 'node:fs'
import { z } from 'zod'
import { fields } from '#core'
import { list } from '#core/config-values'
import { packagePath } from '#core/package-files'
import { table } from './table.ts'

/** The files in the package's `rules/`, without `.toml`. */
export const SHIPPED_RULES = readdirSync(packagePath('rules'))
  .map((file) => file.replace(/\.toml$/, ''))
  .sort()

export const activities = table({
  rules: list(z.string().trim().min(1)).default([]).describe('Your own rule files, or folders of them.'),
  skip: list(fields.word(SHIPPED_RULES)).default([]).describe('The shipped rule files to leave out.'),
})
