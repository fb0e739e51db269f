import type { Json, Transfer } from '#core'
import type { ContractAddress } from '../addresses.ts'
import { ByteReader, FormatError } from './schema/byte-reader.ts'
import { type EventLayout, EventSchema, type Reading } from './schema/event-schema.ts'
import type { SchemaType } from './schema/types.ts'

/** What a token event moves. */
export type Movement = Pick<Transfer, 'tokenId' | 'from' | 'to' | 'amount'>

const MAX_AMOUNT = 2n ** 256n - 1n
const MAX_AMOUNT_BYTES = 37

const tuple = (...items: SchemaType[]): SchemaType => ({ kind: 'tuple', items })
const struct = (fields: Record<string, SchemaType>): SchemaType => ({ kind: 'struct', fields: Object.entries(fields) })
const variants = (firstTag: number, named: Record<string, SchemaType>): SchemaType => ({
  kind: 'enum',
  tagBytes: 1,
  variants: new Map(Object.entries(named).map(([name, fields], at) => [firstTag + at, { name, fields }])),
})

const tokenId: SchemaType = { kind: 'bytes', size: { width: 1 } }
const amount: SchemaType = { kind: 'leb128', maxBytes: MAX_AMOUNT_BYTES, signed: false }
const address = variants(0, { Account: tuple({ kind: 'account' }), Contract: tuple({ kind: 'contract' }) })
const metadataUrl = struct({
  url: { kind: 'string', width: 2 },
  hash: variants(0, { None: tuple(), Some: tuple({ kind: 'bytes', size: { fixed: 32 } }) }),
})

/** The five events of CIS-2, named as the standard's Rust library names them. */
export const cis2Schema = new EventSchema(
  variants(251, {
    TokenMetadata: struct({ token_id: tokenId, metadata_url: metadataUrl }),
    UpdateOperator: struct({
      update: variants(0, { Remove: tuple(), Add: tuple() }),
      owner: address,
      operator: address,
    }),
    Burn: struct({ token_id: tokenId, amount, owner: address }),
    Mint: struct({ token_id: tokenId, amount, owner: address }),
    Transfer: struct({ token_id: tokenId, amount, from: address, to: address }),
  }),
)

export function cis2Layouts(): EventLayout[] {
  const moves = ({ columns }: EventLayout): boolean => columns.some(({ name }) => name === 'amount')
  return cis2Schema.layouts().map((layout) => (moves(layout) ? { ...layout, amounts: ['amount'] } : layout))
}

export function readCis2(log: Buffer): (Reading & { movement?: Movement }) | null {
  const reading = cis2Schema.read(log)
  if (!reading || 'error' in reading) return reading
  const movement = movementOf(reading.name, reading.args)
  if (!movement) return reading
  if (movement.amount <= MAX_AMOUNT) return { name: reading.name, args: reading.args, altered: false, movement }
  return { name: reading.name, error: `The amount of this ${reading.name} is above the 256 bits that CIS-2 allows.` }
}

function movementOf(name: string | null, args: Json): Movement | null {
  if (name !== 'Transfer' && name !== 'Mint' && name !== 'Burn') return null
  const fields = args as Record<'token_id' | 'amount' | 'owner' | 'from' | 'to', string>
  return {
    tokenId: fields.token_id || null,
    from: name === 'Mint' ? null : name === 'Burn' ? fields.owner : fields.from,
    to: name === 'Burn' ? null : name === 'Mint' ? fields.owner : fields.to,
    amount: BigInt(fields.amount),
  }
}

/** The parameter of `balanceOf`: a list of one query. The token's id and an account are hex. */
export function balanceQuery(id: string, owner: ContractAddress | string): Buffer {
  const query = Buffer.concat([Uint8Array.of(1, 0, id.length / 2), Buffer.from(id, 'hex')])
  if (typeof owner === 'string') return Buffer.concat([query, Uint8Array.of(0), Buffer.from(owner, 'hex')])
  const contract = Buffer.alloc(16)
  contract.writeBigUInt64LE(owner.index)
  contract.writeBigUInt64LE(owner.subindex, 8)
  return Buffer.concat([query, Uint8Array.of(1), contract])
}

/** Null unless the reply is a list of one amount. */
export function readBalanceReply(reply: Buffer): bigint | null {
  const reader = new ByteReader(reply)
  try {
    const count = reader.uint(2)
    const balance = reader.leb128(MAX_AMOUNT_BYTES)
    return count === 1 && reader.left === 0 ? balance : null
  } catch (error) {
    if (error instanceof FormatError) return null
    throw error
  }
}
