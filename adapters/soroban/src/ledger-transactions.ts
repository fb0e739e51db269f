import * as xdr from '@stellar/stellar-sdk/xdr'
import { sha256 } from './asset.ts'
import type { LedgerDetail, RawTransaction } from './raw.ts'
import { decodeScVal } from './scval.ts'
import { encodeStrkey } from './strkey.ts'
import { words } from './xdr-writer.ts'

/** What goes before a transaction when it is hashed. A v0 one is hashed as a v1, so it gains a key type. */
const HASH_PREFIXES = { envelopeTypeTxV0: words(2, 0), envelopeTypeTx: words(2), envelopeTypeTxFeeBump: words(5) }

function envelopesOf(ledger: xdr.LedgerCloseMeta): xdr.TransactionEnvelope[] {
  if (ledger.type === 'v0') return ledger.v0.txSet.txs
  return ledger.value.txSet.v1TxSet.phases.flatMap((phase) =>
    phase.type === 'v0Components'
      ? phase.v0Components.flatMap((component) => component.txsMaybeDiscountedFee.txs)
      : phase.parallelTxsComponent.executionStages.flat(2),
  )
}

/** Muxed or not, an account's XDR ends with its key. */
function account(value: xdr.XdrValue): string {
  return encodeStrkey('G', value.toXdr().subarray(-32))
}

function jsonText(value: xdr.ScVal): string {
  return String(decodeScVal(value.toXdr('base64')).json)
}

function invocation({ body }: xdr.Operation): xdr.InvokeContractArgs | undefined {
  const called = body.type === 'invokeHostFunction' ? body.value.hostFunction : undefined
  return called?.type === 'hostFunctionTypeInvokeContract' ? called.value : undefined
}

function receiver(operation: xdr.Operation): string | null {
  const { body } = operation
  switch (body.type) {
    case 'createAccount':
    case 'payment':
    case 'pathPaymentStrictReceive':
    case 'pathPaymentStrictSend':
      return account(body.value.destination)
    case 'accountMerge':
      return account(body.value)
    default: {
      const call = invocation(operation)
      return call ? jsonText(xdr.ScVal.scvAddress(call.contractAddress)) : null
    }
  }
}

function lumensSent({ body }: xdr.Operation): bigint | null {
  if (body.type === 'createAccount') return body.value.startingBalance
  return body.type === 'payment' && body.value.asset.type === 'assetTypeNative' ? body.value.amount : null
}

function createdContract({ body }: xdr.Operation, meta: xdr.TransactionMeta): string | null {
  if (body.type !== 'invokeHostFunction' || !body.value.hostFunction.type.includes('CreateContract')) return null
  const returned = meta.type === 'v3' || meta.type === 'v4' ? meta.value.sorobanMeta?.returnValue : null
  return returned?.type === 'scvAddress' ? jsonText(returned) : null
}

function summarize(
  envelope: xdr.TransactionEnvelope,
  { result }: xdr.TransactionResultPair,
  meta: xdr.TransactionMeta,
): Omit<RawTransaction, 'index' | 'hash'> {
  const outer = envelope.value.tx
  const tx = 'innerTx' in outer ? outer.innerTx.value.tx : outer
  const from = account('sourceAccount' in tx ? tx.sourceAccount : tx.sourceAccountEd25519)
  const feePayer = 'feeSource' in outer ? account(outer.feeSource) : undefined
  const senders = tx.operations.map(({ sourceAccount }) => sourceAccount && account(sourceAccount))
  const receivers = new Set(tx.operations.map(receiver))
  const only = tx.operations.length === 1 ? tx.operations[0] : undefined
  const call = only && invocation(only)
  const success = result.result.type === 'txSuccess' || result.result.type === 'txFeeBumpInnerSuccess'
  return {
    from,
    to: receivers.size === 1 ? ([...receivers][0] ?? null) : null,
    parties: [...new Set([from, feePayer, ...senders, ...receivers])].filter((party) => typeof party === 'string'),
    success,
    sequence: String(tx.seqNum),
    value: (only && lumensSent(only)?.toString()) ?? null,
    fee: String(result.feeCharged),
    createdContract: only && success ? createdContract(only, meta) : null,
    meta: {
      result: result.result.type,
      operations: tx.operations.map(({ body }) => body.type),
      ...(call && { function: jsonText(xdr.ScVal.scvSymbol(call.functionName)) }),
      ...(feePayer && { fee_payer: feePayer }),
      ...(tx.memo.type !== 'memoNone' && { memo: tx.memo.toJson() as Record<string, string> }),
    },
  }
}

export function ledgerDetail(ledger: xdr.LedgerCloseMeta, passphrase: string): LedgerDetail {
  const networkId = sha256(passphrase)
  // The transaction set is not in the order of execution: only hashes pair it with the results.
  const envelopes = new Map<string, xdr.TransactionEnvelope>()
  for (const envelope of envelopesOf(ledger)) {
    envelopes.set(sha256(networkId, HASH_PREFIXES[envelope.type], envelope.value.tx.toXdr()).toString('hex'), envelope)
  }
  const transactions = ledger.value.txProcessing.map(({ result, txApplyProcessing }, at) => {
    const hash = result.transactionHash.toXdr('hex')
    const envelope = envelopes.get(hash)
    if (!envelope) throw new Error(`transaction ${hash} is not in its ledger's transaction set`)
    return { index: at + 1, hash, ...summarize(envelope, result, txApplyProcessing) }
  })
  const { hash, header } = ledger.value.ledgerHeader
  return {
    hash: hash.toXdr('hex'),
    parentHash: header.previousLedgerHash.toXdr('hex'),
    meta: { protocol_version: header.ledgerVersion, base_fee: header.baseFee },
    transactions,
  }
}
