import { decodingChecks } from './decoding.ts'
import { fetchingChecks } from './fetching.ts'
import { followingChecks } from './following.ts'
import { type ConformanceSubject, Probe } from './probe.ts'

export type { ConformanceSubject }

export interface ConformanceCheck {
  name: string
  /** Rejects with the rule that the adapter broke. */
  run(subject: ConformanceSubject, timeoutMs?: number): Promise<'passed' | 'not applicable'>
}

/**
 * What the engine relies on in an adapter, as checks for any test runner.
 *
 * @example
 * for (const check of conformanceChecks) test(check.name, () => check.run({ adapter, source }))
 */
export const conformanceChecks: readonly ConformanceCheck[] = [
  ...fetchingChecks,
  ...decodingChecks,
  ...followingChecks,
].map((check) => ({
  name: check.name,
  async run(subject, timeoutMs = 60_000) {
    const controller = new AbortController()
    const probe = new Probe(subject, controller.signal)
    let timer: NodeJS.Timeout | undefined
    const hung = new Promise<never>((_resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`The adapter did not finish within ${timeoutMs} ms`)), timeoutMs)
    })
    try {
      return (await Promise.race([check.run(probe), hung])) === false ? 'not applicable' : 'passed'
    } finally {
      clearTimeout(timer)
      controller.abort()
      await probe.close()
    }
  },
}))
