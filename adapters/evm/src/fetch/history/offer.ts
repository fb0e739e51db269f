import type { HistoryOffer } from '#core'
import type { EvmConfig } from '../../config.ts'
import type { EvmSource } from '../../source.ts'

/** An SQD Portal, which gives the logs of final blocks. */
export const portal: HistoryOffer<EvmConfig, EvmSource> = {
  // The public one allows 20 requests in 10 seconds.
  defaults: { requestsPerSecond: 2, concurrency: 4 },
  // SQD states 1,000 to 50,000.
  blocksPerSecond: 10_000,
  whyUnfit: ({ transactions }) =>
    transactions === false ? null : 'it gives only logs, and with transactions every block is read from the node',
  open: async (parts) => (await import('./service.ts')).openPortal(parts),
}
