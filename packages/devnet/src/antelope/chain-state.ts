import { ABIDecoder, Name } from '@wharfkit/antelope'
import type { SimulatedChain } from './chain.ts'

export interface StoredRow {
  payer: string
  value: Buffer
}

/** The rows of one table in one scope. */
export interface StoredTable {
  code: string
  scope: bigint
  table: string
  rows: Map<bigint, StoredRow>
}

const take = (decoder: ABIDecoder, size = decoder.readVaruint32()): Buffer => Buffer.from(decoder.readArray(size))

/** A chain's accounts and tables at its head, replayed from its deltas. */
export class ChainState {
  readonly accounts = new Map<string, { createdSlot: number; abi: Buffer }>()
  /** By `code/scope/table`. */
  readonly tables = new Map<string, StoredTable>()
  private readonly chain: SimulatedChain
  private readonly names = new Map<bigint, string>()
  private applied = { number: 0, id: '' }

  constructor(chain: SimulatedChain) {
    this.chain = chain
  }

  catchUp(): this {
    const { chain } = this
    if (chain.at(this.applied.number)?.id !== this.applied.id) {
      this.accounts.clear()
      this.tables.clear()
      this.applied.number = chain.first - 1
    }
    for (let block = chain.at(this.applied.number + 1); block; block = chain.at(block.number + 1)) {
      if (block.deltas) this.apply(new ABIDecoder(block.deltas))
      this.applied = { number: block.number, id: block.id }
    }
    return this
  }

  private apply(deltas: ABIDecoder): void {
    for (let count = deltas.readVaruint32(); count > 0; count--) {
      deltas.advance(1)
      const kind = deltas.readString()
      for (let rows = deltas.readVaruint32(); rows > 0; rows--) {
        const present = deltas.readByte() === 1
        const row = new ABIDecoder(deltas.readArray(deltas.readVaruint32()).subarray(1))
        if (kind === 'account') this.applyAccount(row)
        if (kind === 'contract_row') this.applyRow(row, present)
      }
    }
  }

  private applyAccount(row: ABIDecoder): void {
    const name = this.name(row)
    const slot = take(row, 4).readUInt32LE()
    this.accounts.set(name, { createdSlot: this.accounts.get(name)?.createdSlot ?? slot, abi: take(row) })
  }

  private applyRow(row: ABIDecoder, present: boolean): void {
    const code = this.name(row)
    const scope = take(row, 8).readBigUInt64LE()
    const table = this.name(row)
    const key = take(row, 8).readBigUInt64LE()
    const id = `${code}/${scope}/${table}`
    const stored = this.tables.get(id) ?? { code, scope, table, rows: new Map() }
    if (present) stored.rows.set(key, { payer: this.name(row), value: take(row) })
    else stored.rows.delete(key)
    if (stored.rows.size > 0) this.tables.set(id, stored)
    else this.tables.delete(id)
  }

  private name(decoder: ABIDecoder): string {
    const bytes = take(decoder, 8)
    const value = bytes.readBigUInt64LE()
    if (!this.names.has(value)) this.names.set(value, String(Name.fromABI(new ABIDecoder(bytes))))
    return this.names.get(value) as string
  }
}
