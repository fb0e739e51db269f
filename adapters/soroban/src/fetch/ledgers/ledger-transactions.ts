import { sha256 } from '../../decode/asset.ts'
import { decodeScVal } from '../../decode/scval.ts'
import { XdrView } from '../../decode/xdr/view.ts'
import { words } from '../../decode/xdr/writer.ts'
import type { LedgerDetail, RawTransaction } from '../../raw.ts'
import { readRequest, type TransactionRequest } from './transaction-request.ts'

/** What goes before a transaction when it is hashed. A v0 one is hashed as a v1, so it gains a key type. */
const HASH_PREFIXES: Record<string, Buffer> = {
  envelopeTypeTxV0: words(2, 0),
  envelopeTypeTx: words(2),
  envelopeTypeTxFeeBump: words(5),
}

function* envelopesOf(meta: XdrView): Generator<XdrView> {
  const set = meta.value.get('txSet')
  if (meta.type === 'v0') return yield* set.get('txs').items()
  for (const phase of set.value.get('phases').items()) {
    if (phase.type === 'v0Components') {
      for (const component of phase.value.items()) yield* component.value.get('txs').items()
      continue
    }
    for (const stage of phase.value.get('executionStages').items()) {
      for (const cluster of stage.items()) yield* cluster.items()
    }
  }
}

/** A ledger that raises the protocol shows the new one, though its transactions ran under the one before. */
function ranUnderProtocol20(header: XdrView): boolean {
  const upgrades = Array.from(header.get('scpValue').get('upgrades').items(), (upgrade) => upgrade.content())
  const protocol = header.get('ledgerVersion').uint32()
  const raisesProtocol = (upgrade: Buffer): boolean =>
    XdrView.of('LedgerUpgrade', upgrade).type === 'ledgerUpgradeVersion'
  return protocol === 20 || (protocol === 21 && upgrades.some(raisesProtocol))
}

/** Up to protocol 22, the refund is all that changes an account's balance after a transaction's operations. */
function refundOf(meta: XdrView): bigint {
  if (meta.type !== 'v3' && meta.type !== 'v4') return 0n
  let refund = 0n
  for (const change of meta.value.get('txChangesAfter').items()) {
    const sign = { ledgerEntryState: -1n, ledgerEntryUpdated: 1n }[change.type]
    const entry = sign && change.value.get('data')
    if (entry && entry.type === 'account') refund += sign * entry.value.get('balance').int64()
  }
  return refund
}

function returnedAddress(meta: XdrView): string | null {
  if (meta.type !== 'v3' && meta.type !== 'v4') return null
  const returned = meta.value.get('sorobanMeta').present?.get('returnValue')
  const value = meta.type === 'v4' ? returned?.present : returned
  return value?.type === 'scvAddress' ? String(decodeScVal(value.encoded('base64')).json) : null
}

function summarize(
  request: TransactionRequest,
  applied: XdrView,
  protocol20: boolean,
): Omit<RawTransaction, 'index' | 'hash'> {
  const { from, to, parties, sequence, value, createsContract, meta } = request
  const outcome = applied.get('result').get('result')
  const charged = outcome.get('feeCharged').int64()
  const result = outcome.get('result').type
  const success = result === 'txSuccess' || result === 'txFeeBumpInnerSuccess'
  // In protocol 20 a fee bump's result gives the fee before its refund (stellar-core issue 4188).
  const unreported = protocol20 && meta.fee_payer ? refundOf(applied.get('txApplyProcessing')) : 0n
  return {
    from,
    to,
    parties,
    success,
    sequence,
    value,
    fee: String(charged - unreported),
    createdContract: createsContract && success ? returnedAddress(applied.get('txApplyProcessing')) : null,
    meta: { result, ...meta },
  }
}

/** The header and transactions of a `LedgerCloseMeta`. */
export function ledgerDetail(meta: XdrView, passphrase: string): LedgerDetail {
  const entry = meta.value.get('ledgerHeader')
  const header = entry.get('header')
  const protocol20 = ranUnderProtocol20(header)
  const networkId = sha256(passphrase)
  // The transaction set is not in the order of execution: only hashes pair it with the results.
  const envelopes = new Map<string, XdrView>()
  for (const envelope of envelopesOf(meta)) {
    const hash = sha256(networkId, HASH_PREFIXES[envelope.type] as Buffer, envelope.value.get('tx').xdr())
    envelopes.set(hash.toString('hex'), envelope)
  }
  const transactions = Array.from(meta.value.get('txProcessing').items(), (applied, at) => {
    const hash = applied.get('result').get('transactionHash').encoded('hex')
    const envelope = envelopes.get(hash)
    if (!envelope)
      throw new Error(`transaction ${hash} is not in its transaction set, as if it were of another network`)
    return { index: at + 1, hash, ...summarize(readRequest(envelope), applied, protocol20) }
  })
  return {
    hash: entry.get('hash').encoded('hex'),
    parentHash: header.get('previousLedgerHash').encoded('hex'),
    meta: { protocol_version: header.get('ledgerVersion').uint32(), base_fee: header.get('baseFee').uint32() },
    transactions,
  }
}
