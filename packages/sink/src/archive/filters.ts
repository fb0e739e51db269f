import { createHash } from 'node:crypto'
import type { Queryable } from '#postgres'

/** The selectors that batches were fetched under. */
export interface ArchiveFilter {
  id: number
  selectors: string[]
}

export async function ensureFilter(db: Queryable, source: string, selectors: readonly string[]): Promise<number> {
  const sorted = [...new Set(selectors)].sort()
  const digest = createHash('sha256').update(JSON.stringify(sorted)).digest('hex')
  for (;;) {
    const [filter] = await db.rows<{ id: number }>(
      'select id from _archive_filters where source = $1 and digest = $2',
      [source, digest],
    )
    if (filter) return filter.id
    await db.rows(
      'insert into _archive_filters (source, digest, selectors) values ($1, $2, $3) on conflict do nothing',
      [source, digest, sorted],
    )
  }
}

/** With `ids`, only those. */
export function listFilters(db: Queryable, source: string, ids?: number[]): Promise<ArchiveFilter[]> {
  return db.rows<ArchiveFilter>(
    'select id, selectors from _archive_filters where source = $1 and ($2::int[] is null or id = any($2)) order by id',
    [source, ids ?? null],
  )
}
