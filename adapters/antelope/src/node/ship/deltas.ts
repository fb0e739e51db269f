import { Reader } from '../../decode/reader.ts'
import type { FetchScope } from '../../fetch/selection.ts'
import type { RawRow, Unread } from '../../raw.ts'
import { FIRST_STATE_INDEX } from './traces.ts'

/**
 * The selected rows of a block's `table_delta[]`, in the node's order: a key may be removed, then created.
 * Rows of a newer version are added to `unread`.
 */
export function scanDeltas(bytes: Buffer, selection: FetchScope, unread: Unread[] = []): RawRow[] {
  const reader = new Reader(bytes)
  const rows: RawRow[] = []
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
      const data = new Reader(reader.bytes())
      const version = data.varuint()
      const row = version === 0 ? readRow(data, position, present, selection) : null
      if (row) rows.push(row)
      if (version > 0) {
        const reason = `A row change is of the unknown version ${version}, so table_rows may lack it. Upgrade chainsink.`
        unread.push({ index: String(FIRST_STATE_INDEX + BigInt(position)), reason, trace: null })
      }
      position++
    }
  }
  reader.expectEnd()
  return rows
}

function readRow(reader: Reader, position: number, present: boolean, selection: FetchScope): RawRow | null {
  const account = reader.name()
  const scope = reader.name()
  const table = reader.name()
  if (!selection.row(account, table, scope)) return null
  const primaryKey = String(reader.uint64())
  return { position, present, account, scope, table, primaryKey, payer: reader.name(), value: reader.hex(), abi: null }
}
