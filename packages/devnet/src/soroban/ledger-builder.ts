import { createHash } from 'node:crypto'
import { Asset, StrKey } from '@stellar/stellar-sdk/base'
import { eventId, LAST_TRANSACTION, type NodeEvent, type NodeLedger, type NodeResult } from './ledger.ts'
import { accountAddress, scv } from './values.ts'

/** Topics and value are base64 ScVals, as `scv` makes them. */
export interface EmittedEvent {
  contract: string
  topics: string[]
  /** Void if omitted. */
  value?: string
  type?: 'contract' | 'system'
}

/** One contract call. */
export interface MadeUpTransaction {
  events: EmittedEvent[]
  source?: string
  /** Base64 ScVals. */
  args?: string[]
  /** A failed transaction's events are rolled back; its fee is not. */
  failed?: boolean
  /** In stroops. Without them the transaction has no fee events. */
  fee?: bigint
  refund?: bigint
}

export interface LedgerPlan {
  passphrase: string
  protocol: number
  /** False as on a node without EMIT_CLASSIC_EVENTS: fees are charged, but are no events. */
  classicEvents: boolean
  sequence: number
  closeTime: number
  parentHash: string
  transactions: MadeUpTransaction[]
}

const DEFAULT_SOURCE = accountAddress('source')

/** XDR from parts: a number is a 32-bit word, a bigint a 64-bit one, and text is base64. */
type Part = number | bigint | string | Uint8Array | Part[]

function encode(...parts: Part[]): Buffer {
  const bytes = (part: Part): Uint8Array => {
    if (part instanceof Uint8Array) return part
    if (typeof part === 'string') return Buffer.from(part, 'base64')
    if (Array.isArray(part)) return Buffer.concat(part.map(bytes))
    const word = Buffer.allocUnsafe(typeof part === 'number' ? 4 : 8)
    if (typeof part === 'number') word.writeInt32BE(part)
    else word.writeBigInt64BE(part)
    return word
  }
  return Buffer.concat(parts.map(bytes))
}

const list = (items: Part[]): Part => [items.length, items]
const sha256 = (bytes: Uint8Array | string): Buffer => createHash('sha256').update(bytes).digest()

function contractEvent({ contract, topics, value = scv.void, type }: EmittedEvent): Part {
  const emitter = contract ? [1, StrKey.decodeContract(contract)] : 0
  return [0, emitter, type === 'system' ? 0 : 1, 0, list(topics), value]
}

/** Built once for each caller and contract: generating a long chain would otherwise be slow. */
const callTemplates = new Map<string, Buffer>()
const SEQUENCE_OFFSET = 40

/** A Transaction with one operation, which calls `call` on the contract. */
function callTransaction(source: string, contract: string, sequenceNumber: bigint, args: string[]): Buffer {
  const key = source + contract + args.join()
  let template = callTemplates.get(key)
  if (!template) {
    const operation = [0, 24, 0, 1, StrKey.decodeContract(contract), 4, Buffer.from('call'), list(args), 0]
    template = encode(0, StrKey.decodeEd25519PublicKey(source), 100, 0n, 0, 0, list([operation]), 0)
    callTemplates.set(key, template)
  }
  const transaction = Buffer.from(template)
  transaction.writeBigInt64BE(sequenceNumber, SEQUENCE_OFFSET)
  return transaction
}

interface Applied {
  body: Buffer
  hash: Buffer
  failed: boolean
  feeCharged: bigint
  /** The events of each stage. */
  charged: EmittedEvent[]
  emitted: EmittedEvent[]
  refunded: EmittedEvent[]
}

function resultOf({ hash, failed, feeCharged }: Applied): Part {
  return [feeCharged, failed ? [-1, list([[0, 24, -2]])] : [0, list([[0, 24, 0, hash]])], 0]
}

function feeEvents({ charged, refunded }: Applied): Part[] {
  return [...charged.map((fee) => [0, contractEvent(fee)]), ...refunded.map((fee) => [2, contractEvent(fee)])]
}

/** From protocol 30 on, the close time in milliseconds and its signature (CAP-88). Arm 4 is for an empty set. */
function closeTimeExtension({ protocol, closeTime, transactions }: LedgerPlan): Part {
  if (protocol < 30) return 0
  const milliseconds = BigInt(closeTime) * 1000n + 250n
  const signature = [0, Buffer.alloc(32, 1), 64, Buffer.alloc(64, 2)]
  if (transactions.length > 0) return [3, milliseconds, signature]
  return [4, milliseconds, Buffer.alloc(64, 3), protocol, signature]
}

function resultMeta(applied: Applied): Part {
  const { hash, failed, emitted } = applied
  const operations = list(failed ? [] : [[0, 0, list(emitted.map(contractEvent))]])
  const metaV4 = [4, 0, 0, operations, 0, 0, list(feeEvents(applied)), 0]
  return [0, hash, resultOf(applied), 0, metaV4, 0]
}

function listEvents(sequence: number, applied: Applied[]): NodeEvent[] {
  const events: NodeEvent[] = []
  for (const stage of ['charged', 'emitted', 'refunded'] as const) {
    const stageStart = events.length
    for (const [position, transaction] of applied.entries()) {
      const transactionIndex = { charged: 0, emitted: position + 1, refunded: LAST_TRANSACTION }[stage]
      for (const [at, { contract, topics, value, type }] of transaction[stage].entries()) {
        events.push({
          id: eventId(sequence, transactionIndex, 0, stage === 'emitted' ? at : events.length - stageStart),
          type: type ?? 'contract',
          contractId: contract,
          transactionIndex,
          operationIndex: 0,
          txHash: transaction.hash.toString('hex'),
          inSuccessfulContractCall: !transaction.failed,
          topic: topics.length > 0 ? topics : undefined,
          value: value ?? scv.void,
        })
      }
    }
  }
  return events
}

const nativeContracts = new Map<string, string>()

export function nativeContract(passphrase: string): string {
  const contract = nativeContracts.get(passphrase) ?? Asset.native().contractId(passphrase)
  nativeContracts.set(passphrase, contract)
  return contract
}

/** Closes a made-up ledger: LedgerCloseMeta v2 with v4 transaction meta, and real transaction hashes. */
export function buildLedger(plan: LedgerPlan): NodeLedger {
  const { passphrase, protocol, classicEvents, sequence, closeTime, parentHash, transactions } = plan
  const native = nativeContract(passphrase)
  const signingPrefix = encode(sha256(passphrase), 2)
  const applied = transactions.map((transaction, at): Applied => {
    const { events, source = DEFAULT_SOURCE, args = [], failed = false, fee, refund } = transaction
    const feeEvent = (amount: bigint): EmittedEvent[] => [
      { contract: native, topics: [scv.symbol('fee'), scv.address(source)], value: scv.i128(amount) },
    ]
    const body = callTransaction(source, events[0]?.contract || native, (BigInt(closeTime) << 24n) + BigInt(at), args)
    return {
      body,
      hash: sha256(Buffer.concat([signingPrefix, body])),
      failed,
      feeCharged: (fee ?? 0n) - (refund ?? 0n),
      charged: fee && classicEvents ? feeEvent(fee) : [],
      emitted: failed ? [] : events,
      refunded: refund && classicEvents ? feeEvent(-refund) : [],
    }
  })

  const parent = Buffer.from(parentHash, 'hex')
  const scpValue = [
    sha256(Buffer.concat(applied.map(({ hash }) => hash))),
    BigInt(closeTime),
    0,
    closeTimeExtension(plan),
  ]
  const totalsAndLimits = [0n, 0n, 0, 0n, 100, 5_000_000, 1000]
  const body = encode(protocol, parent, scpValue, Buffer.alloc(64), sequence, totalsAndLimits, Buffer.alloc(132))
  const hash = sha256(body)
  const header = encode(hash, body, 0)
  const meta = (): Buffer => {
    // As on the network, the set is not in the order of execution.
    const envelopes = applied.map((transaction) => [2, transaction.body, 0]).reverse()
    const transactionSet = [1, parent, list([[0, list([[0, 0, list(envelopes)]])]])]
    return encode(2, 0, header, transactionSet, list(applied.map(resultMeta)), 0, 0, 0n, 0)
  }
  const results = (): NodeResult[] =>
    applied.map((one) => ({ result: encode(resultOf(one)), feeEvents: feeEvents(one).map((event) => encode(event)) }))
  return {
    sequence,
    hash: hash.toString('hex'),
    closeTime,
    events: listEvents(sequence, applied),
    header,
    meta,
    results,
  }
}
