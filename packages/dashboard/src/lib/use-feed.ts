import { useEffect, useRef, useState } from 'preact/hooks'
import type { ChainEvent, EventFilter, Snapshot } from '#client'
import { api } from './api.ts'
import { useVisible } from './use-load.ts'

export interface Feed {
  events?: ChainEvent[]
  /** Undone a moment ago, and still shown while they go. */
  leaving: ChainEvent[]
  /** How many have been undone since the feed opened. */
  retractions: number
  error: Error | null
  /** It will not try again by itself. */
  ended?: boolean
}

export const FEED_LENGTH = 100
/** As long as the `leave` animation. */
const LEAVE_MS = 5_000
/** A backfill sends far more than is worth drawing. */
const DRAW_MS = 200
const EMPTY: Feed = { leaving: [], retractions: 0, error: null }

/** While `held`, what is shown stands still. */
export function useFeed(filter: EventFilter, held: boolean): Feed & { reload(): void } {
  const [feed, setFeed] = useState(EMPTY)
  const [attempt, setAttempt] = useState(0)
  const visible = useVisible()
  const isHeld = useRef(held)
  isHeld.current = held

  useEffect(() => {
    if (!visible) return
    const stop = new AbortController()
    const leavingUntil = new Map<ChainEvent, number>()
    let [next, changed] = [EMPTY, false]
    const take = ({ events, retracted, error }: Snapshot): void => {
      for (const event of retracted) leavingUntil.set(event, Date.now() + LEAVE_MS)
      const isUnknown = error && !next.events
      next = {
        ...next,
        events: isUnknown ? undefined : events,
        retractions: next.retractions + retracted.length,
        error,
      }
      changed = true
    }
    const draw = (): void => {
      if (isHeld.current) return
      for (const [event, until] of leavingUntil) if (until < Date.now()) changed = leavingUntil.delete(event)
      if (!changed) return
      const present = new Set(next.events?.map(({ id }) => id))
      const leaving = new Map([...leavingUntil.keys()].map((event) => [event.id, event]))
      setFeed({ ...next, leaving: [...leaving.values()].filter(({ id }) => !present.has(id)) })
      changed = false
    }
    const follow = async (): Promise<void> => {
      for await (const snapshot of api.watch(filter, { limit: FEED_LENGTH, signal: stop.signal })) take(snapshot)
    }
    follow().catch((error: Error) => {
      next = { ...next, error, ended: true }
      changed = true
    })
    const timer = setInterval(draw, DRAW_MS)
    return () => {
      stop.abort()
      clearInterval(timer)
    }
  }, [JSON.stringify(filter), attempt, visible])

  return { ...feed, reload: () => setAttempt((count) => count + 1) }
}
