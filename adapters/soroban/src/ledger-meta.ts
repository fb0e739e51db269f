import * as xdr from '@stellar/stellar-sdk/xdr'
import { describeError, NodeError } from '#core'
import { AFTER_ALL_OPERATIONS, AFTER_ALL_TRANSACTIONS, stepOf } from './event-id.ts'
import { ledgerDetail } from './ledger-transactions.ts'
import { inExecutionOrder, narrowDetail, type RawEvent, type RawLedger, type Selection } from './raw.ts'
import { encodeStrkey } from './strkey.ts'

/** A transaction's events with the step that the node gives each. Diagnostic events are no effects. */
function* eventsOf(meta: xdr.TransactionMeta, transaction: number): Generator<[number, xdr.ContractEvent]> {
  if (meta.type === 'v3') {
    for (const event of meta.v3.sorobanMeta?.events ?? []) yield [stepOf(transaction, 0), event]
  }
  if (meta.type !== 'v4') return
  const stages = {
    transactionEventStageBeforeAllTxs: stepOf(0, 0),
    transactionEventStageAfterTx: stepOf(transaction, AFTER_ALL_OPERATIONS),
    transactionEventStageAfterAllTxs: stepOf(AFTER_ALL_TRANSACTIONS, 0),
  }
  for (const { stage, event } of meta.v4.events) yield [stages[stage.name], event]
  for (const [operation, { events }] of meta.v4.operations.entries()) {
    for (const event of events) yield [stepOf(transaction, operation), event]
  }
}

function ledgerEvents(ledger: xdr.LedgerCloseMeta, contracts: Selection['contracts']): RawEvent[] {
  const events: RawEvent[] = []
  // Fee events of all transactions share a step, so the counters run across the ledger.
  const counters = new Map<number, number>()
  for (const [at, { result, txApplyProcessing }] of ledger.value.txProcessing.entries()) {
    const txHash = result.transactionHash.toXdr('hex')
    for (const [step, { contractId, type, body }] of eventsOf(txApplyProcessing, at + 1)) {
      const counter = counters.get(step) ?? 0
      counters.set(step, counter + 1)
      const contract = contractId ? encodeStrkey('C', contractId.toBytes()) : ''
      if (type.name === 'diagnostic' || (contracts && !contracts.has(contract))) continue
      const topics = body.v0.topics.map((topic) => topic.toXdr('base64'))
      events.push([step, counter, txHash, contract, type.name, body.v0.data.toXdr('base64'), ...topics])
    }
  }
  return events.sort(inExecutionOrder)
}

function parse(metadataXdr: string, sequence: number): xdr.LedgerCloseMeta {
  try {
    return xdr.LedgerCloseMeta.fromXdr(Buffer.from(metadataXdr, 'base64'))
  } catch (error) {
    throw new NodeError('unavailable', `Ledger ${sequence} from getLedgers cannot be read: ${describeError(error)}.`, {
      remedy: 'If the network has moved to a new protocol, upgrade chainsink.',
    })
  }
}

/** What getEvents would list of a ledger, and its transactions if selected; null when nothing matches. */
export function readLedger(
  { sequence, metadataXdr }: { sequence: number; metadataXdr: string },
  { contracts, transactions }: Selection,
  passphrase: string,
): RawLedger | null {
  const ledger = parse(metadataXdr, sequence)
  const { header } = ledger.value.ledgerHeader
  if (header.ledgerSeq !== sequence) throw new Error(`ledger ${sequence} holds the contents of ${header.ledgerSeq}`)
  const events = ledgerEvents(ledger, contracts)
  const detail = transactions ? narrowDetail(ledgerDetail(ledger, passphrase), transactions) : undefined
  if (events.length === 0 && transactions !== true && !detail?.transactions.length) return null
  return { sequence, closeTime: Number(header.scpValue.closeTime), events, ...(detail && { detail }) }
}
