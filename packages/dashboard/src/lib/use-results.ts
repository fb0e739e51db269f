import { useEffect, useState } from 'preact/hooks'
import type { SqlResult } from '#client'
import { sqlApi } from './sql-client.ts'
import { useVisible } from './use-load.ts'

export interface Asked {
  sql: string
  params?: string[]
}

/** Neither is there while a query first runs. */
export interface Outcome {
  result?: SqlResult
  error?: Error
}

interface Results {
  outcomeOf(query: Asked): Outcome
  /** Why the results may be out of date. */
  outage?: Error
  /** It will not try again by itself. */
  ended?: boolean
  reload(): void
}

const keyOf = ({ sql, params = [] }: Asked): string => JSON.stringify({ sql, params })

/** Keeps the results current over one stream, since a browser opens only six connections to a server. */
export function useLiveResults(queries: Asked[]): Results {
  const keys = [...new Set(queries.map(keyOf))].sort()
  const [state, setState] = useState<{ outcomes: Map<string, Outcome>; outage?: Error; ended?: boolean }>({
    outcomes: new Map(),
  })
  const [attempt, setAttempt] = useState(0)
  const visible = useVisible()

  useEffect(() => {
    setState(({ outcomes }) => ({ outcomes: new Map([...outcomes].filter(([key]) => keys.includes(key))) }))
    if (!visible || keys.length === 0) return
    const stop = new AbortController()
    const follow = async (): Promise<void> => {
      const byId = Object.fromEntries(keys.map((key, at) => [at, JSON.parse(key) as Asked]))
      for await (const update of sqlApi.watchSql(byId, { signal: stop.signal })) {
        if (update.type === 'disconnected') setState(({ outcomes }) => ({ outcomes, outage: update.error }))
        else setState(({ outcomes }) => ({ outcomes: new Map(outcomes).set(keys[Number(update.id)] ?? '', update) }))
      }
    }
    follow().catch(
      (outage: Error) => stop.signal.aborted || setState(({ outcomes }) => ({ outcomes, outage, ended: true })),
    )
    return () => stop.abort()
  }, [keys.join(), attempt, visible])

  const { outcomes, outage, ended } = state
  return {
    outcomeOf: (query) => outcomes.get(keyOf(query)) ?? {},
    outage,
    ended,
    reload: () => setAttempt(attempt + 1),
  }
}

interface Run extends Outcome {
  running: boolean
  reload(): void
  cancel(): void
}

/** Runs a query once, and again when it changes. The last result stays until the next outcome. */
export function useResult(query: Asked | null): Run {
  const [state, setState] = useState<Outcome & { stop?: AbortController }>({})
  const [attempt, setAttempt] = useState(0)

  useEffect(() => {
    if (!query) return setState({})
    const stop = new AbortController()
    setState(({ result }) => ({ result, stop }))
    sqlApi.sql(query.sql, query.params, { signal: stop.signal }).then(
      (result) => stop.signal.aborted || setState({ result }),
      (error: Error) => stop.signal.aborted || setState({ error }),
    )
    return () => stop.abort()
  }, [query && keyOf(query), attempt])

  const { stop, ...outcome } = state
  const cancel = (): void => {
    stop?.abort()
    setState({ error: new Error('The query was cancelled.') })
  }
  return { ...outcome, running: !!stop, reload: () => setAttempt(attempt + 1), cancel }
}
