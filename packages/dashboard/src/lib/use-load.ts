import { useEffect, useState } from 'preact/hooks'
import { ApiError, type CallOptions } from '#client'

export interface Loaded<Value> {
  /** The last that came. It outlasts an error, and is undefined until the first. */
  value?: Value
  error?: Error
  reload(): void
}

const RECONNECT_MS = 3_000

/** Whether the tab can be seen. A hidden one asks for nothing and holds no stream. */
export function useVisible(): boolean {
  const [visible, setVisible] = useState(!document.hidden)
  useEffect(() => {
    const update = (): void => setVisible(!document.hidden)
    document.addEventListener('visibilitychange', update)
    return () => document.removeEventListener('visibilitychange', update)
  }, [])
  return visible
}

/** Loads whenever `inputs` change, and with `everyMs` again that long after each answer. It outlasts a restart of the server. */
export function useLoad<Value>(
  load: (options: CallOptions) => Promise<Value>,
  inputs: unknown[],
  everyMs?: number,
): Loaded<Value> {
  const key = JSON.stringify(inputs)
  const [state, setState] = useState<{ key?: string; value?: Value; error?: Error }>({})
  const [attempt, setAttempt] = useState(0)
  const resting = !useVisible() && everyMs !== undefined

  useEffect(() => {
    if (resting) return
    const stop = new AbortController()
    let timer: number | undefined
    const run = async (): Promise<void> => {
      const outcome = await load({ signal: stop.signal }).then(
        (value) => ({ value, error: undefined }),
        (error: Error) => ({ error }),
      )
      if (stop.signal.aborted) return
      const wait = outcome.error instanceof ApiError ? outcome.error.retryAfter : null
      setState((before) => ({ ...(before.key === key && before), key, ...outcome }))
      const isAway = outcome.error instanceof ApiError && outcome.error.code === 'unreachable'
      const again = everyMs ?? (isAway ? RECONNECT_MS : undefined)
      if (again) timer = setTimeout(run, Math.max(again, (wait ?? 0) * 1000))
    }
    run()
    return () => {
      stop.abort()
      clearTimeout(timer)
    }
  }, [key, attempt, resting, everyMs])

  return { ...(state.key === key && state), reload: () => setAttempt((count) => count + 1) }
}
