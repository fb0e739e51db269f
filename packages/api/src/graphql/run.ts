import { createSourceEventStream, type ExecutionArgs, type ExecutionResult, execute, GraphQLError } from 'graphql'
import { backoffMs, ChainsinkError, type Logger, pause } from '#core'
import { quotaExceeded } from '../access/quotas.ts'
import { toFailure } from '../errors.ts'
import { countPatiently } from '../stream/metered.ts'
import { batching } from './batches.ts'
import { type RequestContext, withSnapshot } from './context.ts'
import { checkLimits, MOST_COST } from './limits.ts'
import { stringifyExactly } from './scalars.ts'
import { AGAIN } from './state.ts'

/** Yoga writes a result with its `stringify`. */
type Result = ExecutionResult & { stringify(result: unknown): string }

/** How many messages of a subscription are made together. */
const MOST_AT_ONCE = 50

const contextOf = (args: ExecutionArgs): RequestContext => args.contextValue as RequestContext

/** GraphQL's own errors pass. Any other gets the code and message that REST would give it. */
export function present(error: unknown, log: Logger): GraphQLError {
  const located = error instanceof GraphQLError ? error : undefined
  const cause = located ? located.originalError : error
  if (located && (!cause || cause instanceof GraphQLError)) return located
  const { message, ...extensions } = toFailure(cause, log).body.error
  return new GraphQLError(message, { nodes: located?.nodes, path: located?.path, extensions })
}

function finish(
  { errors, ...rest }: { data?: Result['data']; errors?: readonly unknown[] },
  args: ExecutionArgs,
): Result {
  const { log } = contextOf(args).services
  return { ...rest, ...(errors && { errors: errors.map((error) => present(error, log)) }), stringify: stringifyExactly }
}

/** A result for each root. All their fields are read from one snapshot, and their relations in the same batches. */
function executeEach(args: ExecutionArgs, roots: unknown[]): Promise<ExecutionResult[]> {
  const context = contextOf(args)
  return withSnapshot(context.services.reader, (read) => {
    const contextValue = { ...context, read, batched: batching(read) }
    return Promise.all(roots.map((rootValue) => execute({ ...args, rootValue, contextValue })))
  })
}

/** A row is sent only once, so an outage of the database delays it rather than leave its relations empty. */
async function executePatiently(args: ExecutionArgs, roots: unknown[]): Promise<ExecutionResult[]> {
  const { signal } = contextOf(args)
  const isOutage = ({ originalError }: GraphQLError): boolean =>
    originalError instanceof ChainsinkError && originalError.retryable
  for (let failures = 1; ; failures++) {
    const results = await executeEach(args, roots)
    if (signal.aborted || !results.some(({ errors }) => errors?.some(isOutage))) return results
    await pause(backoffMs(failures, 100, 2_000), signal)
  }
}

export async function runQuery(args: ExecutionArgs): Promise<Result> {
  try {
    checkLimits(args)
  } catch (error) {
    return finish({ errors: [error] }, args)
  }
  const [result = {}] = await executeEach(args, [undefined])
  return finish(result, args)
}

export async function runSubscription(args: ExecutionArgs): Promise<Result | AsyncGenerator<Result>> {
  try {
    const atOnce = Math.min(MOST_AT_ONCE, Math.floor(MOST_COST / checkLimits(args)))
    const { pass, signal } = contextOf(args)
    if (!signal.aborted) signal.addEventListener('abort', pass.takeStream())
    const source = await createSourceEventStream(args)
    return Symbol.asyncIterator in source
      ? results(source as AsyncIterable<unknown[]>, args, atOnce)
      : finish(source, args)
  } catch (error) {
    return finish({ errors: [error] }, args)
  }
}

/** A subscription's source gives lists of roots, of which `atOnce` together cost no more than a query may. */
async function* results(source: AsyncIterable<unknown[]>, args: ExecutionArgs, atOnce: number): AsyncGenerator<Result> {
  const { pass, signal } = contextOf(args)
  let last = ''
  try {
    for await (const roots of source) {
      const isState = roots[0] === AGAIN
      for (let at = 0; at < roots.length && !signal.aborted; at += atOnce) {
        for (const made of await (isState ? executeEach : executePatiently)(args, roots.slice(at, at + atOnce))) {
          if (signal.aborted) break
          const result = finish(made, args)
          if (isState) {
            const text = stringifyExactly(result)
            if (text === last) continue
            last = text
            if ((await countPatiently(pass, 1, signal)) === 0) throw quotaExceeded(pass.plan.dailyQuota as number)
          }
          yield result
        }
      }
      if (signal.aborted) break
    }
  } catch (error) {
    if (!signal.aborted) yield finish({ errors: [error] }, args)
  }
  if (signal.reason instanceof ChainsinkError) yield finish({ errors: [signal.reason] }, args)
}
