import { setImmediate as nextTurn } from 'node:timers/promises'
import { type BlockHeader, type BlockSpan, isNodeFault, NodeError } from '#core'
import type { RawLedger, Selection, Stretch } from './raw.ts'
import { type Call, type RpcClient, wholeNumber } from './rpc.ts'
import { PageLimitError } from './rpc-errors.ts'
import { Stride } from './stride.ts'
import { spellHash } from './strkey.ts'

const LEDGERS_PER_PAGE = 200
/** About five mainnet ledgers; ten have been seen to take a node half its time limit. */
const BASE64_PER_PAGE = 7_000_000

interface WireLedger {
  sequence: number
  hash: string
  ledgerCloseTime: unknown
  metadataXdr: string
}

/** An endpoint without the method lacks the history, which another may have. */
function askOthers(error: unknown): never {
  if (!isNodeFault(error, 'refused')) throw error
  throw new NodeError('history_unavailable', error.message, {
    remedy: 'Add an endpoint that serves getLedgers to urls.',
  })
}

/** Always by `startLedger`: this method's cursor fails at the tip. */
async function getLedgers(call: Call, startLedger: number, limit: number): Promise<[WireLedger, ...WireLedger[]]> {
  const reply = await call<{ ledgers?: WireLedger[] }>('getLedgers', { startLedger, pagination: { limit } }).catch(
    askOthers,
  )
  const [first, ...rest] = reply.ledgers?.slice(0, limit) ?? []
  if (first?.sequence !== startLedger || rest.some(({ sequence }, at) => sequence !== startLedger + at + 1)) {
    throw new Error(`the reply does not hold the ledgers from ${startLedger} without a gap`)
  }
  return [first, ...rest]
}

/** Reads whole ledgers through getLedgers, which some nodes serve below their retention. */
export class LedgersRoute {
  readonly stride = new Stride(5, LEDGERS_PER_PAGE)
  private readonly rpc: RpcClient

  constructor(rpc: RpcClient) {
    this.rpc = rpc
  }

  async read({ from, to }: BlockSpan, selection: Selection, signal: AbortSignal): Promise<Stretch> {
    const { readLedger } = await import('./ledger-meta.ts')
    for (;;) {
      const limit = Math.min(to - from + 1, this.stride.ledgers)
      try {
        return await this.rpc.request('getLedgers', signal, async (call) => {
          const page = await getLedgers(call, from, limit)
          const size = page.reduce((sum, { metadataXdr }) => sum + metadataXdr.length, 0)
          this.stride.observe(page.length, size / BASE64_PER_PAGE)
          const ledgers: RawLedger[] = []
          for (const wire of page) {
            // Parsing a mainnet ledger is slow, and the API and other sources share the thread.
            await nextTurn(undefined, { signal })
            const ledger = readLedger(wire, selection, this.rpc.passphrase)
            if (ledger) ledgers.push(ledger)
          }
          return { to: from + page.length - 1, ledgers }
        })
      } catch (error) {
        if (error instanceof PageLimitError) this.stride.limitTo(error.limit)
        this.stride.backOff(error, limit)
        if (limit === 1 || !isNodeFault(error, 'too_large')) throw error
      }
    }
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
