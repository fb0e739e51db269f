import {
  type ChainSource,
  createSource,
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
  settings: SourceSettings,
  { timeoutMs, log = quietContext.log, observer = quietContext.observer }: OneOffOptions,
  work: (source: ChainSource, signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const source = createSource(settings, { ...quietContext, log, observer })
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
