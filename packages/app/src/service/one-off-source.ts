import {
  type ChainSource,
  describeError,
  type Logger,
  type PoolObserver,
  quietContext,
  type SourceSettings,
} from '#core'

interface OneOffOptions {
  timeoutMs: number
  log?: Logger
  observer?: PoolObserver
}

/** Asks a source's nodes something, without the database and within a time limit. */
export async function askSource<Result>(
  { adapter, definition, name, confirmations, connection, tuning }: SourceSettings,
  { timeoutMs, log = quietContext.log, observer = quietContext.observer }: OneOffOptions,
  work: (source: ChainSource, signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const config = { ...definition, name, confirmations, connection, tuning, startBlock: null }
  const source = adapter.create(config, { ...quietContext, log, observer })
  const signal = AbortSignal.timeout(timeoutMs)
  try {
    return await work(source, signal)
  } catch (error) {
    throw signal.aborted ? new Error(`No answer came within ${timeoutMs / 1000} s.`) : error
  } finally {
    await source.close?.()
  }
}

/** An error as a whole sentence, so that another can follow it. */
export function sentence(error: unknown): string {
  return describeError(error).replace(/([^.?!])$/, '$1.')
}
