import { textFromBytes } from '#core'
import { encodeStrkey, unmuxed } from '../../addresses.ts'
import { decodeAddress } from '../../decode/scval.ts'
import { sdkXdr } from '../../decode/xdr/sdk.ts'
import type { XdrView } from '../../decode/xdr/view.ts'
import type { RawTransaction } from '../../raw.ts'

/** What a transaction's envelope asks for, whatever came of it. */
export interface TransactionRequest
  extends Pick<RawTransaction, 'from' | 'to' | 'parties' | 'sequence' | 'value' | 'meta'> {
  createsContract: boolean
}

/** Muxed or not, an account's XDR ends with its key. */
function account(value: XdrView): string {
  return encodeStrkey('G', value.xdr().subarray(-32))
}

function hostFunction(body: XdrView): XdrView | null {
  return body.type === 'invokeHostFunction' ? body.value.get('hostFunction') : null
}

function invocation(body: XdrView): XdrView | null {
  const called = hostFunction(body)
  return called?.type === 'hostFunctionTypeInvokeContract' ? called.value : null
}

function receiver(body: XdrView): string | null {
  switch (body.type) {
    case 'createAccount':
    case 'payment':
    case 'pathPaymentStrictReceive':
    case 'pathPaymentStrictSend':
      return account(body.value.get('destination'))
    case 'accountMerge':
      return account(body.value)
    default: {
      const call = invocation(body)
      return call && unmuxed(decodeAddress(call.get('contractAddress').xdr()))
    }
  }
}

function lumensSent(body: XdrView): bigint | null {
  if (body.type === 'createAccount') return body.value.get('startingBalance').int64()
  const inLumens = body.type === 'payment' && body.value.get('asset').type === 'assetTypeNative'
  return inLumens ? body.value.get('amount').int64() : null
}

export function readRequest(envelope: XdrView): TransactionRequest {
  const outer = envelope.value.get('tx')
  const feePayer = envelope.type === 'envelopeTypeTxFeeBump' ? account(outer.get('feeSource')) : null
  const tx = feePayer ? outer.get('innerTx').value.get('tx') : outer
  const from = account(tx.get(envelope.type === 'envelopeTypeTxV0' ? 'sourceAccountEd25519' : 'sourceAccount'))
  const sequence = String(tx.get('seqNum').int64())
  const memo = tx.get('memo')
  const operations = [...tx.get('operations').items()]
  const senders = operations.flatMap((operation) => operation.get('sourceAccount').present ?? []).map(account)
  const bodies = operations.map((operation) => operation.get('body'))
  const receivers = new Set(bodies.map(receiver))
  const only = bodies.length === 1 ? bodies[0] : undefined
  const call = only && invocation(only)
  return {
    from,
    to: receivers.size === 1 ? ([...receivers][0] ?? null) : null,
    parties: [...new Set([from, feePayer, ...senders, ...receivers])].filter((party) => party !== null),
    sequence,
    value: (only && lumensSent(only)?.toString()) ?? null,
    createsContract: Boolean(only && hostFunction(only)?.type.includes('CreateContract')),
    meta: {
      operations: bodies.map(({ type }) => type),
      ...(call && { function: textFromBytes(call.get('functionName').content()).text }),
      ...(feePayer && { fee_payer: feePayer }),
      ...(memo.type !== 'memoNone' && { memo: sdkXdr().Memo.fromXdr(memo.xdr()).toJson() as Record<string, string> }),
    },
  }
}
