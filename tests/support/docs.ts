import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from './paths.ts'

/** The examples in one language of a page in docs/. */
export function codeBlocks(page: string, language: string) {
  const fence = new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs')
  return [...readFileSync(join(ROOT, 'docs', page), 'utf8').matchAll(fence)].map(([, code]) => code!)
}

export const sqlExamples = (page: string) => codeBlocks(page, 'sql')
