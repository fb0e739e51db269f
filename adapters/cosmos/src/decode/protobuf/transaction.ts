import { hash } from 'node:crypto'
import { AuthInfo, TxBody, TxRaw } from 'cosmjs-types/cosmos/tx/v1beta1/tx'
import type { Any } from 'cosmjs-types/google/protobuf/any'
import { accountIn } from '../../addresses.ts'
import type { Coin } from '../../raw.ts'
import { BufferReader, delimitedFields } from './reader.ts'

export interface Envelope {
  messages: Any[]
  memo: string
  authInfo: Uint8Array
}

export interface FeeTerms {
  offered: Coin[]
  /** The granter or payer that it names, where it is not left to the first signer. */
  payer: string | null
  sequence: string | null
}

/** The last field of Celestia's wrapper around a transaction with blobs. */
const BLOB_MARK = Buffer.from('\x1a\x04BLOB', 'latin1')

/** The bytes that an entry of a block is known by. */
export function transactionBytes(base64: string): Buffer {
  const bytes = Buffer.from(base64, 'base64')
  if (!bytes.subarray(-BLOB_MARK.length).equals(BLOB_MARK)) return bytes
  try {
    const fields = new Map(delimitedFields(bytes))
    return (fields.get(3)?.toString() === 'BLOB' && fields.get(1)) || bytes
  } catch {
    return bytes
  }
}

export function transactionHash(bytes: Buffer): string {
  return hash('sha256', bytes).toUpperCase()
}

/** Null for an entry that is no protobuf transaction, such as an oracle's data or one in Amino. */
export function readEnvelope(bytes: Buffer): Envelope | null {
  try {
    const { bodyBytes, authInfoBytes } = TxRaw.decode(new BufferReader(bytes))
    const { messages, memo } = TxBody.decode(new BufferReader(bodyBytes))
    const isSound = messages.length > 0 && messages.every(({ typeUrl }) => /^\/[\w./]+$/.test(typeUrl))
    return isSound ? { messages, memo, authInfo: authInfoBytes } : null
  } catch {
    return null
  }
}

export function readFeeTerms({ authInfo }: Envelope): FeeTerms | null {
  try {
    const { fee, signerInfos } = AuthInfo.decode(new BufferReader(authInfo))
    return {
      offered: (fee?.amount ?? []).filter(({ amount }) => /^\d{1,100}$/.test(amount) && BigInt(amount) > 0n),
      payer: accountIn(fee?.granter) ?? accountIn(fee?.payer),
      sequence: signerInfos[0]?.sequence.toString() ?? null,
    }
  } catch {
    return null
  }
}
