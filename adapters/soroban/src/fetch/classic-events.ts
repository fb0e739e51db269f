import { type BlockSpan, childController, describeError, isNodeFault, type Logger } from '#core'
import type { SorobanContract } from '../config.ts'
import { assetsOn } from '../decode/asset.ts'
import { covers, TOKEN_LAYOUTS } from '../decode/standards.ts'
import type { Call, RpcClient } from '../node/rpc.ts'
import { PrunedError } from '../node/rpc-errors.ts'
import { NOTHING, type Stretch, startsWithFee } from '../raw.ts'
import type { ChainState } from '../state/contract-state.ts'
import { readLedger } from './ledgers/ledger-meta.ts'
import { getLedgers } from './ledgers-route.ts'

const LOOK_EVERY_MS = 60_000
/** Indexing waits for a look, which is only advice. */
const LONGEST_LOOK_MS = 5_000
const MOST_CONTRACTS_LOOKED_UP = 20
const ASSET_LAYOUTS = TOKEN_LAYOUTS.filter(({ standard }) => standard === 'sep41')

interface WireTransaction {
  ledger: number
  /** It starts with the fee charged. */
  resultXdr: string
  events?: { transactionEventsXdr?: string[] | null }
}

function mayWantAssets({ standard, events }: SorobanContract): boolean {
  return ASSET_LAYOUTS.some(
    (layout) => (!standard || covers(standard, layout)) && (!events || events.includes(layout.name)),
  )
}

/** The ledger of the next transaction from `from` on, if that paid a fee and has no event for it. */
async function askTransaction(call: Call, from: number): Promise<number | null> {
  const params = { startLedger: from, pagination: { limit: 1 } }
  const first = (await call<{ transactions: WireTransaction[] | null }>('getTransactions', params)).transactions?.[0]
  if (!first || first.events?.transactionEventsXdr?.length) return null
  return Buffer.from(first.resultXdr, 'base64').readBigInt64BE() > 0n ? first.ledger : null
}

/** The same from whole ledgers, which are far larger, for an endpoint without getTransactions. */
async function askLedgers(call: Call, { from, to }: BlockSpan, pace: () => Promise<void>): Promise<number | null> {
  for (const sequence of new Set([from, Math.floor((from + to) / 2), to])) {
    await pace()
    const [{ metadataXdr }] = await getLedgers(call, sequence, 1)
    const { hasClassicEvents } = readLedger(Buffer.from(metadataXdr, 'base64'), sequence, NOTHING, '')
    if (hasClassicEvents !== null) return hasClassicEvents ? null : sequence
  }
  return null
}

/**
 * Classic payments, trades and fees are events only where the node is set to emit them, and without them
 * an asset merely looks quiet. This warns once when that affects the source.
 */
export class ClassicEventsWatch {
  private readonly rpc: RpcClient
  private readonly state: ChainState
  private readonly entries: SorobanContract[]
  private readonly log: Logger
  private nextLookAt: number

  constructor(rpc: RpcClient, state: ChainState, contracts: SorobanContract[], log: Logger) {
    this.rpc = rpc
    this.state = state
    this.entries = contracts.filter(mayWantAssets)
    this.log = log
    this.nextLookAt = this.entries.length > 0 ? 0 : Number.POSITIVE_INFINITY
  }

  /** Takes each stretch as it is fetched. It never fails for a node's sake. */
  async review(from: number, { to, ledgers, withoutClassicEvents }: Stretch, parent: AbortSignal): Promise<void> {
    if (withoutClassicEvents === null || Date.now() < this.nextLookAt) return
    if (withoutClassicEvents === undefined && startsWithFee(ledgers[0])) return
    this.nextLookAt = Date.now() + LOOK_EVERY_MS
    const limited = childController(parent)
    const timer = setTimeout(() => limited.abort(), LONGEST_LOOK_MS)
    try {
      const ledger = withoutClassicEvents ?? (await this.sample({ from, to }, limited.signal))
      if (ledger === null) return
      const affected = await this.wantsAssets(limited.signal)
      parent.throwIfAborted()
      if (affected) this.warn(ledger)
      this.nextLookAt = Number.POSITIVE_INFINITY
    } catch (error) {
      parent.throwIfAborted()
      this.log.debug({ error: describeError(error) }, 'could not tell whether the node emits classic events')
    } finally {
      clearTimeout(timer)
      limited.release()
    }
  }

  /** getEvents does not tell what it lacks, so another method must. */
  private sample(span: BlockSpan, signal: AbortSignal): Promise<number | null> {
    return this.rpc.request('getTransactions', signal, async (call, endpoint) => {
      const pace = (): Promise<void> => this.rpc.pool.pace(endpoint, signal)
      for (const ask of [() => askTransaction(call, span.from), () => askLedgers(call, span, pace)]) {
        try {
          return await ask()
        } catch (error) {
          // The pool hears of no other failure, since an endpoint that cannot answer this may still index well.
          if (error instanceof PrunedError || isNodeFault(error, 'throttled')) throw error
        }
      }
      return null
    })
  }

  /** An asset's address looks like any contract's. Where the node cannot tell, any token may be one. */
  async wantsAssets(signal: AbortSignal): Promise<boolean> {
    const assets = assetsOn(this.rpc.passphrase)
    const isCertain = ({ address, standard, abi }: SorobanContract): boolean =>
      address.some((one) => (one === '*' ? standard || !abi : assets.assetOf(one)))
    if (this.entries.some(isCertain)) return true
    let lookups = 0
    for (const { address, standard } of this.entries) {
      for (const contract of address.filter((one) => one !== '*')) {
        const asking = lookups++ < MOST_CONTRACTS_LOOKED_UP ? this.state.instance(contract, signal) : undefined
        const instance = await asking?.catch(() => undefined)
        if (instance === undefined ? standard : instance === null || instance.isAsset) return true
      }
    }
    return false
  }

  private warn(ledger: number): void {
    this.log.warn(
      { ledger },
      `Ledger ${ledger} holds transactions but no classic events, so classic assets lack their payments, trades and fees. ` +
        'Use a node that runs with EMIT_CLASSIC_EVENTS, and with BACKFILL_STELLAR_ASSET_EVENTS for ledgers before ' +
        'protocol 23; then rescan these ledgers with "chainsink rescan".',
    )
  }
}
