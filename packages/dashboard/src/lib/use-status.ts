import { useRef } from 'preact/hooks'
import type { Status } from '#client'
import { api } from './api.ts'
import { type Loaded, useLoad } from './use-load.ts'

export interface Sample {
  time: number
  status: Status
}

const POLL_MS = 2_000
/** Under `chainsink dev`, someone is waiting to see a save. */
const DEV_POLL_MS = 500
const MOST_SAMPLES = 300
/** Charts space samples evenly, so after a gap this long they begin again. */
const LONGEST_GAP_MS = 60_000

/** The API gives only the present, so the history for charts is what this page has seen. */
export function useStatus(): Loaded<Status> & { samples: Sample[] } {
  const samples = useRef<Sample[]>([])
  const loaded = useLoad(
    async (options) => {
      const status = await api.status(options)
      const time = Date.now()
      const isRecent = time - (samples.current.at(-1)?.time ?? 0) < LONGEST_GAP_MS
      samples.current = [...(isRecent ? samples.current.slice(1 - MOST_SAMPLES) : []), { time, status }]
      return status
    },
    [],
    samples.current.at(-1)?.status.dev ? DEV_POLL_MS : POLL_MS,
  )
  return { ...loaded, samples: samples.current }
}
