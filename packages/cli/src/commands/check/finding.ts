/** One line of `chainsink check`. */
export interface Finding {
  /** `config`, `database`, or `sources.NAME`. */
  subject: string
  /** The scheme and host of the endpoint that it is about. */
  endpoint?: string
  /** `failed`: indexing cannot work as configured. `warning`: it can, but perhaps not as meant. */
  status: 'ok' | 'warning' | 'failed'
  message: string
  /** Left out where the message ends with it. */
  fix?: string
}

export type Verdict = Omit<Finding, 'subject' | 'endpoint'>

export const ok = (message: string): Verdict => ({ status: 'ok', message })
export const warning = (message: string, fix: string): Verdict => ({ status: 'warning', message, fix })
export const failed = (message: string, fix?: string): Verdict => ({ status: 'failed', message, fix })
