import { readdirSync } from 'node:fs'
import { z } from 'zod'
import { fields, list, packagePath } from '#core'
import { table } from './table.ts'

/** The files in the package's `rules/`, without `.toml`. */
export const SHIPPED_RULES = readdirSync(packagePath('rules'))
  .map((file) => file.replace(/\.toml$/, ''))
  .sort()

export const activities = table({
  rules: list(z.string().trim().min(1)).default([]).describe('Your own rule files, or folders of them.'),
  classifier: z
    .string()
    .trim()
    .min(1)
    .optional()
    .describe('The path of a JavaScript or TypeScript module whose function labels what rules cannot.'),
  skip: list(fields.word(SHIPPED_RULES)).default([]).describe('The shipped rule files to leave out.'),
})
