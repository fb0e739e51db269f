// `#engine/jobs`: rescans, verification and retries.

export type { BalanceVerdict } from './balances/verify-balances.ts'
export { rescan } from './rescan.ts'
export { retryDeadLetters } from './retry-letters.ts'
export { type SourceVerdict, verify } from './verify.ts'
