import type { BlockSpan } from '#core'
import { type Queryable, statement } from '#postgres'
import { orphansSql } from '#sink/feed'
import type { Filter } from '../filter/filter.ts'
import { scanWithin } from '../page/scan.ts'
import type { SourceView } from '../read/source-view.ts'
import { BlockRow, type BlockView, selectList } from '../resources/block-view.ts'

export interface OrphanRequest {
  view: BlockView
  source: SourceView
  filter: Filter
  span: BlockSpan
  /** The position of the retraction in the feed. */
  entry: number
}

/** The rows that a retraction removed, in chain order. */
export async function readOrphans(
  db: Queryable,
  { view, source, filter, span, entry }: OrphanRequest,
): Promise<BlockRow[]> {
  const { from, to, conditions } = scanWithin(view, source, filter, span)
  const rows = await db.rows<BlockRow['columns']>(
    ...statement(
      (bind) => `select ${selectList(view)} from ${orphansSql(source.storeId, view.name, entry, bind)} orphans
      where ${[`block_number between ${bind(from)} and ${bind(to)}`, ...conditions.map(({ sql }) => sql(bind))].join(' and ')}
      order by ordinal`,
    ),
  )
  const found = rows.map((columns) => new BlockRow(view, source, columns))
  return view.complete?.(db, source, found, entry) ?? found
}
