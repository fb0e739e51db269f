import { type BlockSpan, ChainsinkError, missingSelectors, prefetch, type RawBatch } from '#core'
import type { Database, Queryable } from '#postgres'
import { unpackBatch } from './codec.ts'
import { type ArchiveFilter, listFilters } from './filters.ts'

/** A stretch of blocks over which the archive holds the same things. */
export interface ArchiveSegment extends BlockSpan {
  /** The filters to replay. */
  filterIds: number[]
  /** The selectors that must come from the node. */
  missing: string[]
}

/** A stored batch, of which only the blocks from `from` to `to` count. */
export interface ArchivedBatch extends BlockSpan {
  lastHash: string | null
  /** Null where nothing matched. */
  batch: RawBatch | null
}

interface Row extends BlockSpan {
  id: string
  storedFrom: number
  lastHash: string | null
  items: number
}

const ROWS_PER_PAGE = 1000
const ITEMS_PER_READ = 5000

/** Rows of source $1 that touch blocks $2 to $3, each with the last block that it vouches for. */
const USABLE_ROWS = `(
  select a.*, case when writer_id is null then to_block else least(to_block, coalesce(c.final_block, -1)) end as usable_to
  from _archive a left join _cursors c on c.version_id = a.writer_id and c.source = a.source
  where a.source = $1 and to_block >= $2 and from_block <= $3) usable`

/** Splits a range of final blocks by what the archive holds of the wanted selectors. */
export async function planReplay(
  db: Queryable,
  source: string,
  span: BlockSpan,
  wanted: readonly string[],
): Promise<ArchiveSegment[]> {
  const runs = await db.rows<BlockSpan & { id: number }>(
    `select filter_id as id, lower(run)::float8 as from, upper(run)::float8 - 1 as to from (
       select filter_id, unnest(range_agg(int8range(greatest(from_block, $2), least(usable_to, $3) + 1))) as run
       from ${USABLE_ROWS} where filter_id = any (array(select id from _archive_filters where source = $1))
         and usable_to >= greatest(from_block, $2) group by filter_id) runs`,
    [source, span.from, span.to],
  )
  // Registered addresses make many long filters, so only those of these blocks are read.
  const filters = await listFilters(
    db,
    source,
    runs.map(({ id }) => id),
  )
  const useful = filters.filter((filter) => missingSelectors(filter.selectors, wanted).length < wanted.length)
  const usefulIds = new Set(useful.map(({ id }) => id))
  const held = runs.filter(({ id }) => usefulIds.has(id))
  const edges = [...new Set([span.from, span.to + 1, ...held.flatMap((run) => [run.from, run.to + 1])])].sort(
    (a, b) => a - b,
  )
  const segments: ArchiveSegment[] = []
  for (const [at, from] of edges.slice(0, -1).entries()) {
    const to = (edges[at + 1] ?? 0) - 1
    const presentIds = new Set(held.filter((run) => run.from <= from && run.to >= to).map(({ id }) => id))
    const present = useful.filter(({ id }) => presentIds.has(id))
    const choice = chooseFilters(present, wanted)
    const previous = segments.at(-1)
    if (previous && String(previous.filterIds) === String(choice.filterIds)) previous.to = to
    else segments.push({ from, to, ...choice })
  }
  return segments
}

/** As few filters as will do; of two that do equally well the newer, which a rescan may have written. */
function chooseFilters(filters: ArchiveFilter[], wanted: readonly string[]): Omit<ArchiveSegment, keyof BlockSpan> {
  const filterIds: number[] = []
  let missing = [...wanted]
  for (;;) {
    const [best] = filters
      .map((filter) => ({ id: filter.id, left: missingSelectors(filter.selectors, missing) }))
      .sort((a, b) => a.left.length - b.left.length || b.id - a.id)
    if (!best || best.left.length === missing.length) return { filterIds, missing }
    filterIds.push(best.id)
    missing = best.left
  }
}

/** One filter's batches over a span that `planReplay` found it to cover, in order and without overlap. */
export async function* readArchive(
  db: Database,
  source: string,
  filterId: number,
  span: BlockSpan,
  signal: AbortSignal,
): AsyncGenerator<ArchivedBatch> {
  const load = async (rows: Row[]): Promise<{ row: Row; payload?: Buffer | null }[]> => {
    const stored = await db.rows<{ id: string; payload: Buffer | null }>(
      `select id, payload from _archive
       where source = $1 and filter_id = $2 and from_block = any($3) and id = any($4) and items > 0`,
      [source, filterId, rows.map((row) => row.storedFrom), rows.map((row) => row.id)],
    )
    const payloads = new Map(stored.map(({ id, payload }) => [id, payload]))
    return rows.map((row) => ({ row, payload: payloads.get(row.id) }))
  }
  for (let next = span.from; next <= span.to; ) {
    const page = await nextRows(db, source, filterId, { from: next, to: span.to })
    if (page.length === 0) throw archiveChanged(source, next)
    for await (const loaded of prefetch(groupByItems(page), 2, load, signal)) {
      for (const { row, payload } of loaded) {
        if (row.items > 0 && !payload) throw archiveChanged(source, row.from)
        yield { from: row.from, to: row.to, lastHash: row.lastHash, batch: payload ? await unpackBatch(payload) : null }
        next = row.to + 1
      }
    }
  }
}

/** Rows that tile the beginning of the span. They may overlap in the table: two versions can archive the same blocks. */
async function nextRows(db: Queryable, source: string, filterId: number, span: BlockSpan): Promise<Row[]> {
  const rows = await db.rows<Omit<Row, 'from'>>(
    `select id, from_block::float8 as "storedFrom", least(usable_to, $3)::float8 as to, items,
       case when to_block = least(usable_to, $3) then last_hash end as "lastHash"
     from ${USABLE_ROWS} where filter_id = $4 and usable_to >= greatest(from_block, $2) order by from_block, id limit ${ROWS_PER_PAGE}`,
    [source, span.from, span.to, filterId],
  )
  const tiles: Row[] = []
  let next = span.from
  for (const row of rows) {
    if (row.storedFrom > next) break
    if (row.to < next) continue
    tiles.push({ ...row, from: next })
    next = row.to + 1
  }
  return tiles
}

function* groupByItems(rows: Row[]): Generator<Row[]> {
  let group: Row[] = []
  let items = 0
  for (const row of rows) {
    group.push(row)
    items += row.items
    if (items < ITEMS_PER_READ) continue
    yield group
    group = []
    items = 0
  }
  if (group.length > 0) yield group
}

function archiveChanged(source: string, block: number): ChainsinkError {
  return new ChainsinkError(
    'archive_changed',
    `The archive of source "${source}" changed at block ${block} while it was read.`,
    {
      retryable: true,
    },
  )
}
