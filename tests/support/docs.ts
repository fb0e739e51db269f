import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from './paths.ts'

/** The SQL examples of a page in docs/. */
export function sqlExamples(page: string) {
  return [...readFileSync(join(ROOT, 'docs', page), 'utf8').matchAll(/```sql\n(.*?)```/gs)].map(([, sql]) => sql!)
}
