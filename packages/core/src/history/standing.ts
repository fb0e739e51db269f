import { backoffMs } from '../timing.ts'
import type { HistorySettings } from './types.ts'

const LONGEST_REST_MS = 10 * 60_000

/** What a process has learnt of one source's service. It outlives the sources, which every failure opens anew. */
export class Standing {
  /** How the service disagreed with the node. It is then not asked again. */
  disagreement: string | null = null
  /** Why it failed, until it next works. */
  failure: string | null = null
  private failures = 0
  private restUntil = 0
  private readonly said = new Set<string>()
  private readonly firstRestMs: number

  constructor(firstRestMs: number) {
    this.firstRestMs = firstRestMs
  }

  get isResting(): boolean {
    return Date.now() < this.restUntil
  }

  failed(failure: string): void {
    this.failure = failure
    this.restUntil = Date.now() + backoffMs(++this.failures, this.firstRestMs, LONGEST_REST_MS)
  }

  worked(): void {
    this.failure = null
    this.failures = 0
    this.restUntil = 0
  }

  /** True only the first time, for what is said once. */
  isNews(topic: string): boolean {
    return this.said.size < this.said.add(topic).size
  }
}

const standings = new WeakMap<HistorySettings, Standing>()

export function standingOf(settings: HistorySettings): Standing {
  const standing = standings.get(settings) ?? new Standing(settings.connection.cooldownMs)
  standings.set(settings, standing)
  return standing
}
