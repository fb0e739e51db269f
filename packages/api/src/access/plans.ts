import { ChainsinkError } from '#core'

/** An `[api.plans.NAME]` table. What it leaves out has no limit. */
export interface Plan {
  requestsPerSecond?: number
  /** Omitted: one second's requests. */
  burst?: number
  dailyQuota?: number
}

export type Plans = Record<string, Plan>

export function findPlan(plans: Plans, name: string): Plan | undefined {
  return Object.hasOwn(plans, name) ? plans[name] : undefined
}

/** Why a new key cannot have this plan, if it cannot. It completes a sentence about the plan. */
export function problemWithPlan(plans: Plans, name: string | undefined): string | undefined {
  if (name === undefined || findPlan(plans, name)) return undefined
  return `must name an [api.plans.NAME] table of the config, which has ${Object.keys(plans).join(', ') || 'none'}`
}

/** A key is over its plan until some time has passed. */
export class LimitError extends ChainsinkError {
  readonly retryAfterSeconds: number

  constructor(code: 'rate_limited' | 'quota_exceeded', message: string, waitMs: number) {
    const seconds = Math.max(1, Math.ceil(waitMs / 1000))
    super(code, message, { remedy: `Try again in ${seconds} s.` })
    this.retryAfterSeconds = seconds
  }
}
