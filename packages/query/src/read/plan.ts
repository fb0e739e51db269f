import type { Queryable, Statement } from '#postgres'
import type { SourceView } from './source-view.ts'

/** A read, written once for every way of running it: it yields statements, and is given their rows. */
export type Plan<Result> = Generator<Step, Result, Answer>

/** Statements of which none needs another's result. */
export interface Step {
  /** A `check` seldom finds a row. A `lookup` decides what is asked next. Nothing follows the `last`. */
  role: 'check' | 'lookup' | 'last'
  statements: Statement[]
  /** Whether PostgreSQL may use the plans that it made for other values. Planning can be half of the work. */
  keepPlans?: boolean
}

export interface Answer {
  /** The rows of each statement. */
  results: unknown[][]
  /** The sources as the statements saw them, where that may be further on than those that were planned for. */
  sources?: SourceView[]
}

export interface Done<Result> {
  kind: 'done'
  result: Result
}

/** How a plan's steps reach the database. It may give up with a `Miss`. */
export type Strategy<Miss> = (step: Step) => Promise<Done<Answer> | Miss>

export function done<Result>(result: Result): Done<Result> {
  return { kind: 'done', result }
}

export async function execute<Result, Miss extends { kind: 'miss' } = never>(
  plan: Plan<Result>,
  strategy: Strategy<Miss>,
): Promise<Done<Result> | Miss> {
  let next = plan.next()
  while (!next.done) {
    const outcome = await strategy(next.value)
    if (outcome.kind === 'miss') return outcome
    next = plan.next(outcome.result)
  }
  return done(next.value)
}

/** Runs a plan on an open snapshot, one statement after another. This strategy serves every plan. */
export async function runInSteps<Result>(snapshot: Queryable, plan: Plan<Result>): Promise<Result> {
  const outcome = await execute<Result>(plan, async ({ statements }) => {
    const results: unknown[][] = []
    for (const one of statements) results.push(await snapshot.rows(...one))
    return done({ results })
  })
  return outcome.result
}

export function* lookUp<Row>(statement: Statement): Plan<Row[]> {
  const { results } = yield { role: 'lookup', statements: [statement] }
  return results[0] as Row[]
}

/** For a statement that seldom finds a row. */
export function* findsNothing(statement: Statement): Plan<boolean> {
  const { results } = yield { role: 'check', statements: [statement] }
  return results[0]?.length === 0
}
