import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { ROOT } from './paths.ts'

export const NOT_A_UNIT_TEST =
  'Unit tests have neither a build nor a database. Run this file with npm test. If test:unit still picks it, move it to tests/.'

const UNIT_FOLDERS = ['adapters', 'packages']
/** Modules that lead to a database, another process, an optional tool or recorded data. */
const NEEDS_MORE_THAN_NODE = /(\/|^)(database|optional)\.ts$|^node:child_process$|^#postgres\/embedded$|anvil/
const TEST_HELPER = /(^|[\\/])(test|tests[\\/]support)[\\/][^\\/]+$/
const IMPORT = /^import (?!type )(?:[^']* from )?'([^']+)'/gm

/** Whether a test file imports such a module, itself or through test helpers. */
function needsMoreThanNode(file: string, seen = new Set<string>()): boolean {
  if (seen.has(file) || !existsSync(file)) return false
  seen.add(file)
  return [...readFileSync(file, 'utf8').matchAll(IMPORT)].some(([, specifier]) => {
    const imported = join(dirname(file), specifier!)
    return NEEDS_MORE_THAN_NODE.test(specifier!) || (TEST_HELPER.test(imported) && needsMoreThanNode(imported, seen))
  })
}

/** The test files beside the code that are no unit tests, by their paths from the root. */
export function integrationTestsBesideCode(): string[] {
  const filesIn = (folder: string) =>
    readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' }).map((path) => join(folder, path))
  return UNIT_FOLDERS.flatMap(filesIn)
    .filter((path) => path.endsWith('.test.ts') && needsMoreThanNode(join(ROOT, path)))
    .map((path) => path.replaceAll('\\', '/'))
}
