import { StrKey } from '@stellar/stellar-sdk/base'
import * as xdr from '@stellar/stellar-sdk/xdr'

/** An event as getEvents lists it, without what its ledger tells. Topics and value are base64 ScVals. */
export interface NodeEvent {
  id: string
  type: string
  contractId: string
  transactionIndex: number
  operationIndex: number
  txHash: string
  inSuccessfulContractCall: boolean
  topic?: string[]
  value: string
}

/** A TransactionResult, and the TransactionEvents of its meta. */
export interface NodeResult {
  result: Uint8Array
  feeEvents: Uint8Array[]
}

export interface NodeLedger {
  sequence: number
  hash: string
  /** Seconds since the Unix epoch. */
  closeTime: number
  /** In the order of their ids. */
  events: NodeEvent[]
  /** LedgerHeaderHistoryEntry. */
  header: Buffer
  /** LedgerCloseMeta. */
  meta(): Buffer
  /** In the order of execution. */
  results(): NodeResult[]
}

export const LAST_TRANSACTION = 0xfffff
export const LAST_OPERATION = 0xfff

export function eventId(ledger: number, transaction: number, operation: number, counter: number): string {
  const toid = BigInt(ledger) * 2n ** 32n + BigInt(transaction * 4096 + operation)
  return `${`${toid}`.padStart(19, '0')}-${`${counter}`.padStart(10, '0')}`
}

function resultsOf(meta: Buffer): NodeResult[] {
  return xdr.LedgerCloseMeta.fromXdr(meta).value.txProcessing.map(({ result, txApplyProcessing: applied }) => ({
    result: result.result.toXdr(),
    feeEvents: applied.type === 'v4' ? applied.value.events.map((event) => event.toXdr()) : [],
  }))
}

/** Indexes a LedgerCloseMeta as the node does. It shares no code with the adapter, which tests compare it with. */
export function ledgerFromMeta(meta: Buffer): NodeLedger {
  const { ledgerHeader, txProcessing } = xdr.LedgerCloseMeta.fromXdr(meta).value
  const sequence = ledgerHeader.header.ledgerSeq
  const events: NodeEvent[] = []
  let charges = 0
  let refunds = 0
  txProcessing.forEach(({ result, txApplyProcessing: applied }, position) => {
    const add = (event: xdr.ContractEvent, transactionIndex: number, operationIndex: number, counter: number): void => {
      const { topics, data } = event.body.value
      events.push({
        id: eventId(sequence, transactionIndex, operationIndex, counter),
        type: event.type.name,
        contractId: event.contractId ? StrKey.encodeContract(event.contractId.toBytes()) : '',
        transactionIndex,
        operationIndex,
        txHash: result.transactionHash.toXdr('hex'),
        inSuccessfulContractCall: result.result.result.type.endsWith('Success'),
        topic: topics.length > 0 ? topics.map((topic) => topic.toXdr('base64')) : undefined,
        value: data.toXdr('base64'),
      })
    }
    let afterOwn = 0
    for (const { stage, event } of applied.type === 'v4' ? applied.value.events : []) {
      if (stage.value === 0) add(event, 0, 0, charges++)
      else if (stage.value === 1) add(event, position + 1, LAST_OPERATION, afterOwn++)
      else add(event, LAST_TRANSACTION, 0, refunds++)
    }
    const v3 = applied.type === 'v3' ? [applied.value.sorobanMeta] : []
    for (const [index, operation] of (applied.type === 'v4' ? applied.value.operations : v3).entries()) {
      for (const [counter, event] of operation?.events.entries() ?? []) add(event, position + 1, index, counter)
    }
  })
  return {
    sequence,
    hash: ledgerHeader.hash.toXdr('hex'),
    closeTime: Number(ledgerHeader.header.scpValue.closeTime),
    events: events.sort((a, b) => (a.id < b.id ? -1 : 1)),
    header: Buffer.from(ledgerHeader.toXdr()),
    meta: () => meta,
    results: () => resultsOf(meta),
  }
}
