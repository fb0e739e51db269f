import { z } from 'zod'
import { storableText } from '#core'
import { statement } from '#postgres'
import { versioned } from '#sink/versions'
import { conditionsOf } from '../filter/conditions.ts'
import { chainIdSchema, type SourceFields, toFilter } from '../filter/filter.ts'
import { decodeCursor, encodeCursor } from '../page/page-cursor.ts'
import { type Snapshot, selectSources, withChainIds } from '../read/snapshot.ts'
import { spliceJson } from './block-view.ts'

export interface TableRowsRequest extends SourceFields {
  contract: string
  table: string
  scope?: string[]
  primary_key?: string[]
  limit: number
  cursor?: string
}

export const tableRowSchema = z.strictObject({
  source: z.string(),
  chain_id: chainIdSchema,
  contract: z.string(),
  scope: z.string(),
  table_name: z.string(),
  primary_key: z.string(),
  payer: z.string().nullable(),
  block_number: z.int().nullable().describe('The block of its last change; null if unchanged since the first load.'),
  data: z.unknown().describe('The decoded row.'),
})

type StoredRow = z.output<typeof tableRowSchema>

const keyPart = z.string().refine((text) => storableText(text) === text)
const cursorSchema = z.tuple([keyPart, keyPart, keyPart, keyPart])

/** The current rows of a contract's table as JSON, ordered by source, contract, scope and key. */
export async function readTableRows(
  snapshot: Snapshot,
  request: TableRowsRequest,
): Promise<{ rows: string[]; nextCursor: string | null }> {
  const { limit, cursor } = request
  const [afterSource = '', ...after] = cursor === undefined ? [] : decodeCursor(cursor, cursorSchema)
  const filter = toFilter({}, [
    { column: 'contract', values: [request.contract], spelling: 'contract' },
    { column: 'table_name', values: [request.table] },
    { column: 'scope', values: request.scope },
    { column: 'primary_key', values: request.primary_key },
  ])
  const found: StoredRow[] = []
  for (const source of await selectSources(snapshot, request.source, request.chain_id)) {
    if (source.name < afterSource || found.length > limit) continue
    const query = statement((bind) => {
      const tests = conditionsOf(filter, source.spelling).map((condition) => condition.sql(bind))
      if (source.name === afterSource)
        tests.push(beyond(after.map(bind), source.spelling.contracts.get(request.contract)))
      return `select source, contract, scope, table_name, primary_key, payer, block_number::float8, data::text
        from ${versioned(source.storeId, 'table_rows')} where source = ${bind(source.name)} and ${tests.join(' and ')}
        order by contract, scope, primary_key limit ${bind(limit + 1 - found.length)}`
    })
    found.push(...(await snapshot.rows<StoredRow>(...query)))
  }
  const last = found.length > limit ? found[limit - 1] : undefined
  return {
    rows: (await withChainIds(snapshot, found.slice(0, limit))).map(({ data, ...plain }) =>
      spliceJson(plain, { data }),
    ),
    nextCursor: last ? encodeCursor([last.source, last.contract, last.scope, last.primary_key]) : null,
  }
}

/** With one account, the comparison leaves it out, so that the index can start at the cursor. */
function beyond([contract, scope, key]: string[], named: string[] | undefined): string {
  if (named && (named.length > 1 || named[0]?.includes('*'))) {
    return `(contract, scope, primary_key) > (${contract}, ${scope}, ${key})`
  }
  return `contract = ${contract} and (scope, primary_key) > (${scope}, ${key})`
}
