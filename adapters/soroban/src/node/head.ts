import { type ChainCursor, isNodeFault } from '#core'
import { type RpcClient, wholeNumber } from './rpc.ts'

interface Health {
  latestLedger?: unknown
  oldestLedger?: unknown
  latestLedgerCloseTime?: unknown
}

/** Polls the head with getHealth. getLatestLedger sends a whole ledger, so it is asked only when it must be. */
export class HeadReader {
  private readonly rpc: RpcClient
  private highest: number | null = null

  constructor(rpc: RpcClient) {
    this.rpc = rpc
  }

  read(signal: AbortSignal): Promise<ChainCursor> {
    const { pool } = this.rpc
    return this.rpc.request('getHealth', signal, async (call, endpoint) => {
      const health = await call<Health>('getHealth').catch((error: unknown) => {
        if (isNodeFault(error, 'refused')) return null
        if (!isNodeFault(error, 'behind')) throw error
        // A node that is catching up calls itself unhealthy, yet serves what it has. Others are preferred.
        pool.reportFailure(endpoint, error)
        return null
      })
      let head = health ? wholeNumber(health.latestLedger, 'latestLedger') : 0
      let closeTime = health?.latestLedgerCloseTime
      // Before v27.1 getHealth has no close time. It matters at the start and when the head falls: a reset does that.
      if (!health || (closeTime === undefined && (this.highest === null || head < this.highest))) {
        await pool.pace(endpoint, signal)
        const latest = await call<{ sequence?: unknown; closeTime?: unknown }>('getLatestLedger')
        head = wholeNumber(latest.sequence, 'sequence')
        closeTime = latest.closeTime
      }
      this.highest = Math.max(head, this.highest ?? 0)
      pool.reportHead(endpoint, head)
      return {
        network: { ...pool.network },
        oldest: wholeNumber(health?.oldestLedger ?? 0, 'oldestLedger'),
        final: head,
        head,
        ...(closeTime === undefined ? {} : { headTime: wholeNumber(closeTime, 'close time') * 1000 }),
      }
    })
  }
}
