import { isNodeFault, type Logger, NodeError } from '#core'
import { PrunedError } from '../../node/rpc-errors.ts'
import { startsWithFee } from '../../raw.ts'
import type { SorobanSource } from '../../source.ts'

const LEDGERS_BETWEEN_LOOKS = 10_000

/**
 * A lake has classic payments and fees as events only if its exporter was set to emit them. A sample of a
 * quiet asset would miss that, so the node is asked whenever a ledger shows it.
 */
export class ClassicGaps {
  private readonly node: SorobanSource
  private readonly log: Logger
  private matters: boolean | undefined
  private warned = false
  /** The ledgers for which the node is known to be of no help. */
  private settled = { from: 0, to: 0 }

  constructor(node: SorobanSource, log: Logger) {
    this.node = node
    this.log = log
  }

  /** Takes a ledger without classic events. It throws if the node has them, and otherwise warns once. */
  async review(ledger: number, signal: AbortSignal): Promise<void> {
    this.matters ??= await this.node.wantsAssets(signal)
    if (!this.matters || (ledger >= this.settled.from && ledger <= this.settled.to)) return
    if (await this.nodeHasThem(ledger, signal)) {
      throw new NodeError(
        'unavailable',
        `Ledger ${ledger} of the data lake lacks the classic events that the node has.`,
        {
          block: ledger,
          remedy: 'Use a lake that was exported with them.',
        },
      )
    }
    if (this.warned) return
    this.warned = true
    this.log.warn(
      { ledger },
      `Ledger ${ledger} of the data lake holds transactions but no classic events, so classic assets lack their ` +
        'payments, trades and fees. Use a lake that was exported with EMIT_CLASSIC_EVENTS and ' +
        'BACKFILL_STELLAR_ASSET_EVENTS; then rescan these ledgers with "chainsink rescan".',
    )
  }

  private async nodeHasThem(ledger: number, signal: AbortSignal): Promise<boolean> {
    try {
      for await (const { raw } of this.node.fetchRange({ from: ledger, to: ledger, only: ['events/*'] }, signal)) {
        if (startsWithFee(raw.ledgers[0])) return true
      }
    } catch (error) {
      if (!isNodeFault(error, 'history_unavailable')) throw error
      if (error instanceof PrunedError) {
        this.settled = { from: 0, to: error.oldest - 1 }
        return false
      }
    }
    this.settled = { from: ledger, to: ledger + LEDGERS_BETWEEN_LOOKS }
    return false
  }
}
