import type { Row } from '../raw.ts'
import { Reader } from '../reader.ts'
import type { Selection } from '../selection.ts'

/** The selected rows of a block's `table_delta[]`, in the node's order: a key may be removed, then created. */
export function scanDeltas(bytes: Buffer, selection: Selection): Row[] {
  const reader = new Reader(bytes)
  const rows: Row[] = []
  let position = 0
  for (let deltas = reader.varuint(); deltas > 0; deltas--) {
    reader.tag('table_delta')
    const ofContracts = reader.bytes().toString() === 'contract_row'
    for (let left = reader.varuint(); left > 0; left--) {
      const present = reader.flag()
      if (!ofContracts) {
        reader.skipList()
        continue
      }
      const row = readRow(new Reader(reader.bytes()), position++, present, selection)
      if (row) rows.push(row)
    }
  }
  reader.expectEnd()
  return rows
}

function readRow(reader: Reader, position: number, present: boolean, selection: Selection): Row | null {
  reader.tag('contract_row')
  const account = reader.name()
  const scope = reader.name()
  const table = reader.name()
  if (!selection.row(account, table, scope)) return null
  const primaryKey = String(reader.uint64())
  return { position, present, account, scope, table, primaryKey, payer: reader.name(), value: reader.hex(), abi: null }
}
