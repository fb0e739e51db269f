import { type BlockHeader, type BlockSpan, isNodeFault, NodeError } from '#core'
import { spellHash } from '../addresses.ts'
import { type Call, type RpcClient, wholeNumber } from '../node/rpc.ts'
import { PageLimitError } from '../node/rpc-errors.ts'
import type { FetchScope, Stretch } from '../raw.ts'
import { scanLedger } from './ledgers/scanning.ts'
import { RangeSize } from './range-size.ts'

const LEDGERS_PER_PAGE = 200
/** About five mainnet ledgers; ten have been seen to take a node half its time limit. */
const BASE64_PER_PAGE = 7_000_000

interface WireLedger {
  sequence: number
  hash: string
  ledgerCloseTime: unknown
  metadataXdr: string
}

type WirePage = [WireLedger, ...WireLedger[]]

/** An endpoint without the method lacks the history, which another may have. */
function askOthers(error: unknown): never {
  if (!isNodeFault(error, 'refused')) throw error
  throw new NodeError('history_unavailable', error.message, {
    remedy: 'Add an endpoint that serves getLedgers to urls.',
  })
}

/** Always by `startLedger`: this method's cursor fails at the tip. */
export async function getLedgers(call: Call, startLedger: number, limit: number): Promise<WirePage> {
  type Reply = { ledgers?: WireLedger[] | null; latestLedger?: unknown }
  const reply = await call<Reply>('getLedgers', { startLedger, pagination: { limit } }).catch(askOthers)
  const [first, ...rest] = reply.ledgers?.slice(0, limit) ?? []
  if (!first && Number(reply.latestLedger) < startLedger) {
    throw new NodeError('behind', `The node does not have ledger ${startLedger} yet.`, { block: startLedger })
  }
  if (first?.sequence !== startLedger || rest.some(({ sequence }, at) => sequence !== startLedger + at + 1)) {
    throw new Error(`the reply does not hold the ledgers from ${startLedger} without a gap`)
  }
  return [first, ...rest]
}

/** Reads whole ledgers through getLedgers, which some nodes serve below their retention. */
export class LedgersRoute {
  readonly rangeSize = new RangeSize(5, LEDGERS_PER_PAGE)
  private readonly rpc: RpcClient

  constructor(rpc: RpcClient) {
    this.rpc = rpc
  }

  async read({ from, to }: BlockSpan, selection: FetchScope, signal: AbortSignal): Promise<Stretch> {
    for (;;) {
      const limit = Math.min(to - from + 1, this.rangeSize.ledgers)
      try {
        const attempt = async (call: Call): Promise<Stretch> => {
          const page = await getLedgers(call, from, limit)
          const size = page.reduce((sum, { metadataXdr }) => sum + metadataXdr.length, 0)
          this.rangeSize.observe(page.length, size / BASE64_PER_PAGE)
          return this.readPage(page, selection, signal)
        }
        return await this.rpc.request('getLedgers', signal, attempt, from)
      } catch (error) {
        if (error instanceof PageLimitError) this.rangeSize.limitTo(error.limit)
        this.rangeSize.backOff(error, limit)
        if (limit === 1 || !isNodeFault(error, 'too_large')) throw error
      }
    }
  }

  /** It ends before a ledger that cannot be read, so that the source gets as far as it can before it stops. */
  private async readPage(page: WirePage, selection: FetchScope, signal: AbortSignal): Promise<Stretch> {
    const stretch: Stretch = { to: page[0].sequence, ledgers: [], withoutClassicEvents: null }
    for (const { sequence, metadataXdr } of page) {
      try {
        const job = { bytes: Buffer.from(metadataXdr, 'base64'), sequence, selection, passphrase: this.rpc.passphrase }
        const reading = await scanLedger(job, { alone: page.length === 1 }, signal)
        if (reading.matched) stretch.ledgers.push(reading.matched)
        if (reading.hasClassicEvents === false) stretch.withoutClassicEvents ??= sequence
        stretch.to = sequence
      } catch (error) {
        if (sequence === page[0].sequence || signal.aborted) throw error
        break
      }
    }
    return stretch
  }

  async header(number: number, signal: AbortSignal): Promise<BlockHeader | null> {
    if (number < 1) return null
    try {
      return await this.rpc.request('getLedgers', signal, async (call) => {
        const [ledger] = await getLedgers(call, number, 1)
        const time = wholeNumber(ledger.ledgerCloseTime, 'ledgerCloseTime') * 1000
        return { number, hash: spellHash(ledger.hash), time }
      })
    } catch (error) {
      if (isNodeFault(error, 'history_unavailable')) return null
      throw error
    }
  }
}
