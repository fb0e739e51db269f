import { createSourceEventStream, type ExecutionArgs, type ExecutionResult, execute, GraphQLError } from 'graphql'
import { ChainsinkError, type Logger } from '#core'
import { quotaExceeded } from '../access/quotas.ts'
import { toFailure } from '../errors.ts'
import { countPatiently } from '../stream/metered.ts'
import { type RequestContext, withSnapshot } from './context.ts'
import { checkLimits } from './limits.ts'
import { stringifyExactly } from './scalars.ts'
import { AGAIN } from './state.ts'

/** Yoga writes a result with its `stringify`. */
type Result = ExecutionResult & { stringify(result: unknown): string }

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

/** Every field of one result is read from one snapshot. */
async function executeOnce(args: ExecutionArgs): Promise<Result> {
  const context = contextOf(args)
  const result = await withSnapshot(context.services.reader, async (read) =>
    execute({ ...args, contextValue: { ...context, read } }),
  )
  return finish(result, args)
}

export async function runQuery(args: ExecutionArgs): Promise<Result> {
  try {
    checkLimits(args)
  } catch (error) {
    return finish({ errors: [error] }, args)
  }
  return executeOnce(args)
}

export async function runSubscription(args: ExecutionArgs): Promise<Result | AsyncGenerator<Result>> {
  try {
    checkLimits(args)
    const { pass, signal } = contextOf(args)
    if (!signal.aborted) signal.addEventListener('abort', pass.takeStream())
    const source = await createSourceEventStream(args)
    return Symbol.asyncIterator in source ? results(source, args) : finish(source, args)
  } catch (error) {
    return finish({ errors: [error] }, args)
  }
}

async function* results(source: AsyncIterable<unknown>, args: ExecutionArgs): AsyncGenerator<Result> {
  const { pass, signal } = contextOf(args)
  let last = ''
  try {
    for await (const rootValue of source) {
      if (signal.aborted) break
      const result = await executeOnce({ ...args, rootValue })
      if (rootValue === AGAIN) {
        const text = stringifyExactly(result)
        if (text === last) continue
        last = text
        if ((await countPatiently(pass, 1, signal)) === 0) throw quotaExceeded(pass.plan.dailyQuota as number)
      }
      yield result
    }
  } catch (error) {
    if (!signal.aborted) yield finish({ errors: [error] }, args)
  }
  if (signal.reason instanceof ChainsinkError) yield finish({ errors: [signal.reason] }, args)
}
