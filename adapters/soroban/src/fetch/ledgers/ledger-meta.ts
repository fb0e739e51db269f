import { describeError, NodeError } from '#core'
import { NEWEST_PROTOCOL } from '../../decode/xdr/schema.ts'
import { XdrView } from '../../decode/xdr/view.ts'
import { type FetchScope, narrowDetail, type RawLedger } from '../../raw.ts'
import { LedgerEvents } from './ledger-events.ts'
import { ledgerDetail } from './ledger-transactions.ts'

export interface LedgerReading {
  sequence: number
  hash: string
  parentHash: string
  /** What getEvents would list of it, and its transactions if selected; null when nothing matches. */
  matched: RawLedger | null
  /** Whether it comes with the events of classic operations; null when it charged no fee, and so cannot tell. */
  hasClassicEvents: boolean | null
}

function walk(bytes: Buffer, sequence: number, selection: FetchScope, passphrase: string): LedgerReading {
  const meta = XdrView.of('LedgerCloseMeta', bytes)
  const ledger = meta.value
  const hash = ledger.get('ledgerHeader').get('hash').encoded('hex')
  const header = ledger.get('ledgerHeader').get('header')
  const protocol = header.get('ledgerVersion').uint32()
  const parentHash = header.get('previousLedgerHash').encoded('hex')
  const closeTime = Number(header.get('scpValue').get('closeTime').int64())
  const found = header.get('ledgerSeq').uint32()
  if (found !== sequence) throw new Error(`it holds the contents of ledger ${found}`)

  const events = new LedgerEvents(selection.contracts)
  let chargedFees = false
  let transaction = 0
  for (const applied of ledger.get('txProcessing').items()) {
    const txHash = applied.get('result').get('transactionHash').encoded('hex')
    chargedFees ||= applied.get('result').get('result').get('feeCharged').int64() > 0n
    events.addTransaction(++transaction, txHash, applied.get('txApplyProcessing'))
  }
  // What follows the transactions holds no events, and is where a new protocol's settings first appear.
  if (protocol <= NEWEST_PROTOCOL) meta.finish()

  const { transactions } = selection
  const detail = transactions ? narrowDetail(ledgerDetail(meta, passphrase), transactions) : undefined
  const raw: RawLedger = { sequence, closeTime, ...events.collected(), ...(detail && { detail }) }
  const matches = raw.events.length > 0 || raw.skipped || transactions === true || detail?.transactions.length
  const hasClassicEvents = events.hasFeeEvents || (chargedFees ? false : null)
  return { sequence, hash, parentHash, matched: matches ? raw : null, hasClassicEvents }
}

/** Null when not even the header can be found. */
function protocolOf(bytes: Buffer): number | null {
  try {
    return XdrView.of('LedgerCloseMeta', bytes).value.get('ledgerHeader').get('header').get('ledgerVersion').uint32()
  } catch {
    return null
  }
}

function unreadable(bytes: Buffer, sequence: number, error: unknown): NodeError {
  const protocol = protocolOf(bytes)
  const remedy =
    protocol !== null && protocol > NEWEST_PROTOCOL
      ? `It is of protocol ${protocol}, and this release knows those up to ${NEWEST_PROTOCOL}: upgrade chainsink.`
      : 'If the network has moved to a new protocol, upgrade chainsink. Otherwise add another endpoint to urls.'
  const message = `Ledger ${sequence} cannot be read: ${describeError(error)}.`
  return new NodeError('unavailable', message, { block: sequence, remedy })
}

/** Reads a `LedgerCloseMeta` in one pass, building only what is selected. */
export function readLedger(bytes: Buffer, sequence: number, selection: FetchScope, passphrase: string): LedgerReading {
  try {
    return walk(bytes, sequence, selection, passphrase)
  } catch (error) {
    throw unreadable(bytes, sequence, error)
  }
}

/** The length of the `LedgerCloseMeta` that the bytes begin with; null when they end before it does. */
export function ledgerLength(bytes: Buffer, sequence: number): number | null {
  try {
    return XdrView.of('LedgerCloseMeta', bytes).xdr().length
  } catch (error) {
    if (error instanceof RangeError) return null
    throw unreadable(bytes, sequence, error)
  }
}
