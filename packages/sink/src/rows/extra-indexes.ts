import type { Queryable, Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { BLOCK_TABLES, spelled } from './block-tables.ts'

/** An index that a version wants on each partition of a source, besides those that all have. */
export interface ExtraIndex {
  /** Null for every source. */
  source: string | null
  /** The view of the table: `events`, `transfers`, `blocks` or `transactions`. */
  view: string
  /** What follows the table's name in CREATE INDEX. */
  definition: string
  /** If set, only a partition with many events of these names needs it. */
  forEvents: string[] | null
}

/** So many rows are quickly read through the index on `name`. */
const FEW_EVENTS = 1000
const PAGE_BYTES = 8192
/** Too long for an index entry. */
const UNINDEXABLE = ['args', 'meta']

/** The SQL on which to index each column of a view such as `transfers`; undefined for any other view. */
export function indexableColumns(view: string): Map<string, string> | undefined {
  const table = BLOCK_TABLES.find((candidate) => candidate.view === view)
  const columns = table?.columns.filter((column) => !column.endsWith('_text') && !UNINDEXABLE.includes(column))
  const named = (column: string): [string, string] => {
    const plain = column.replace(/_hex$/, '')
    return [plain, plain === column ? column : `(${spelled(plain)})`]
  }
  return columns && new Map(['source', 'block_number', ...columns].map(named))
}

/** Replaces those that a version wants. The writer of each store builds them, and drops those that nobody wants. */
export async function wantIndexes(tx: Transaction, versionId: number, indexes: ExtraIndex[]): Promise<void> {
  await tx.rows('delete from _extra_indexes where version_id = $1', [versionId])
  await tx.rows(
    `insert into _extra_indexes (version_id, source, view_name, definition, for_events)
     select $1, * from json_to_recordset($2)
       wanted (source text, view text, definition text, "forEvents" text[])`,
    [versionId, JSON.stringify(indexes)],
  )
}

/** What the versions that read a store want of it. */
export function listExtraIndexes(db: Queryable, { storeId, source }: Lane): Promise<ExtraIndex[]> {
  return db.rows<ExtraIndex>(
    `select l.source, view_name as view, definition, for_events as "forEvents"
     from _extra_indexes i join _lanes l using (version_id)
     where store_id = $1 and l.source = $2 and coalesce(i.source, $2) = $2
       and version_id not in (select id from _versions where status = 'retired')`,
    [storeId, source],
  )
}

/** Whether a partition has many events of these names, or they are a good share of a small one. */
export async function hasManyEvents(
  db: Queryable,
  leaf: { name: string; bytes: number },
  names: string[],
): Promise<boolean> {
  const few = Math.min(FEW_EVENTS, Math.floor(leaf.bytes / PAGE_BYTES))
  return (await db.rows(`select from ${leaf.name} where name = any($1) offset ${few} limit 1`, [names])).length > 0
}
