import { type Statement, sqlState, UNDEFINED_TABLE } from '#postgres'
import { progressStatement, type SourceProgress } from '#sink/lanes'
import { type Answer, type Done, done, execute, type Plan, type Step } from './plan.ts'
import type { SourceView } from './source-view.ts'

/**
 * Plans a read of these sources. Their `block`, `final`, `events` and `unindexed` may be out of date,
 * so the rows of a `check` or of the `last` step must not depend on those.
 */
export type Planner<Result> = (sources: SourceView[]) => Plan<Result>

/** Runs statements on one snapshot in one round trip. */
export type SendBatch = (statements: Statement[], keepPlans?: boolean) => Promise<unknown[][]>

/** Why a guess gave no result. Running the plan in steps then gives the result, or the true error. */
export interface Miss {
  kind: 'miss'
  reason: 'no_sources_yet' | 'needs_steps' | 'planning_failed' | 'sources_changed' | 'check_failed' | 'version_dropped'
}

export type Guessed<Result> = Done<{ value: Result; sources: SourceView[] }> | Miss

/**
 * Runs a plan in one round trip, by guessing that the sources are as `expected` and that its checks find nothing.
 * Both guesses are tested on the snapshot that the last step reads.
 */
export async function runOnGuess<Result>(
  planner: Planner<Result>,
  expected: SourceView[],
  send: SendBatch,
): Promise<Guessed<Result>> {
  if (expected.length === 0) return miss('no_sources_yet')
  const checks: Statement[] = []
  let sent = false
  let confirmed: SourceView[] | undefined

  async function answer({ role, statements, keepPlans }: Step): Promise<Done<Answer> | Miss> {
    if (role === 'lookup' || sent) return miss('needs_steps')
    if (role === 'check') {
      checks.push(...statements)
      return done({ results: statements.map(() => []) })
    }
    sent = true
    const [stored, ...results] = await send([progressStatement(), ...checks, ...statements], keepPlans)
    confirmed = withProgress(expected, stored as SourceProgress[])
    if (!confirmed) return miss('sources_changed')
    if (results.slice(0, checks.length).some((rows) => rows.length > 0)) return miss('check_failed')
    return done({ results: results.slice(checks.length), sources: confirmed })
  }

  try {
    const outcome = await execute<Result, Miss>(planner(expected), answer)
    if (outcome.kind === 'miss') return outcome
    // A plan without a last step has had no guess tested.
    return confirmed ? done({ value: outcome.result, sources: confirmed }) : miss('needs_steps')
  } catch (error) {
    // The cause may be a source that is gone.
    if (!sent) return miss('planning_failed')
    if (sqlState(error) === UNDEFINED_TABLE) return miss('version_dropped')
    throw error
  }
}

function miss(reason: Miss['reason']): Miss {
  return { kind: 'miss', reason }
}

/** The expected sources with their progress as stored, provided that nothing else differs. */
function withProgress(expected: SourceView[], stored: SourceProgress[]): SourceView[] | undefined {
  const sources = expected.flatMap(({ versionId, name, chainId, revision, firstBlock, spelling }) => {
    const now = stored.find((source) => source.name === name)
    const same = now?.versionId === versionId && now.revision === revision && now.firstBlock === firstBlock
    return same && now.chainId === chainId ? { ...now, spelling } : []
  })
  return sources.length === expected.length && sources.length === stored.length ? sources : undefined
}
