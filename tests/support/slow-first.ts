import { relative } from 'node:path'
import { BaseSequencer, type TestSpecification } from 'vitest/node'
import { ROOT } from './paths.ts'

/** The files that take longest, slowest first. */
const SLOW = [
  /^tests.simulation\b/,
  /^tests.(compatibility|docs.manual-(commands|tutorial)|operations.(bump|engine|cluster|shared-rows)|api.(dashboard|delivery|limits)|project.demo)\b/,
  /^packages.postgres.src.embedded\b/,
  /^tests\b/,
  /^packages.(delivery|api)\b|^adapters.\w+.src.(fetch|node|recorded)\b/,
]

function rank({ moduleId }: TestSpecification): number {
  const at = SLOW.findIndex((pattern) => pattern.test(relative(ROOT, moduleId)))
  return at < 0 ? SLOW.length : at
}

/** Without timings from an earlier run vitest goes by a file's size, and would end on one slow file alone. */
export class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b))
  }
}
