import { realpathSync } from 'node:fs'
import { join } from 'node:path'
import { ChainsinkError, ConfigError, digestOf } from '#core'
import { readRewriteStamp } from '#sink/lanes'
import type { Snapshot } from '../read/snapshot.ts'
import type { SourceView } from '../read/source-view.ts'
import { findView, type ViewInfo } from '../relations/catalog.ts'
import { readAllRows } from '../relations/query.ts'
import { extendDays, keepUnchanged, rowsOfDay, surveyDays } from './days.ts'
import { FolderFiles, type FolderState, type SourceState } from './folder-files.ts'
import { parquetPieces } from './parquet.ts'

export interface FolderUpdate {
  view: string
  /** What the folder holds now. */
  rows: number
  files: number
  /** How many files this run has written and removed. */
  written: number
  removed: number
}

/** Their final rows change only with the sink's stamp. Any other view can change with a token's decimals or its own SQL. */
export const BLOCK_VIEWS = ['events', 'transfers', 'blocks', 'transactions']

/** Raise it when files would be written differently. */
const FORMAT = 1
const SAVE_EVERY_MS = 5_000
const NEEDED_COLUMNS = { source: /^text$/, block_number: /^(bigint|integer|numeric)$/, block_time: /^timestamp / }

/**
 * Makes the folder of one view, within `directory`, hold exactly its final rows, in a Parquet file for each source
 * and day. Only days that differ are written. The directory must exist.
 */
export async function updateFolder(
  snapshot: Snapshot,
  name: string,
  directory: string,
  signal: AbortSignal,
): Promise<FolderUpdate> {
  const view = await findView(snapshot, name)
  refuseUnfit(view)
  const files = new FolderFiles(join(realpathSync(directory), encodeURIComponent(view.name).replace(/^\./, '%2E')))
  await lockFolder(snapshot, files.path)
  const columns = fileColumns(view)
  const state: FolderState = { layout: digestOf([FORMAT, columns]), sources: {} }
  const saved = files.open()
  const earlier = new Map(saved?.layout === state.layout ? Object.entries(saved.sources) : [])
  for (const source of await snapshot.sources()) {
    signal.throwIfAborted()
    state.sources[source.name] = await surveySource(snapshot, view, source, earlier.get(source.name))
  }

  const days = Object.entries(state.sources).flatMap(([source, { days }]) =>
    Object.entries(days).map(([date, day]) => ({ source, date, day })),
  )
  const outdated = days.filter(({ source, date, day }) => day.bytes !== files.sizeOf(source, date))
  await files.save(state)
  const removed = files.removeOthers(state)
  let savedAt = Date.now()
  for (const { source, date, day } of outdated) {
    const { batches } = readAllRows(snapshot, view, { where: rowsOfDay(source, date, day) })
    day.bytes = await files.write(source, date, parquetPieces(columns, batches), signal)
    if (Date.now() - savedAt < SAVE_EVERY_MS) continue
    await files.save(state)
    savedAt = Date.now()
  }
  if (outdated.length > 0) await files.save(state)
  const rows = days.reduce((sum, { day }) => sum + day.rows, 0)
  return { view: view.name, rows, files: days.length, written: outdated.length, removed }
}

/** Reads only the blocks that have become final since, if the earlier ones are known to stand. */
async function surveySource(
  snapshot: Snapshot,
  view: ViewInfo,
  source: SourceView,
  earlier: SourceState | undefined,
): Promise<SourceState> {
  const { name, storeId, revision, firstBlock, final } = source
  const stamp = digestOf([storeId, revision, firstBlock, await readRewriteStamp(snapshot, storeId, name)])
  const stands = BLOCK_VIEWS.includes(view.name) && earlier?.stamp === stamp && earlier.final <= final
  const surveyed = await surveyDays(snapshot, view, name, { after: stands ? earlier.final : null, final })
  return { stamp, final, days: (stands ? extendDays : keepUnchanged)(earlier?.days ?? {}, surveyed) }
}

function refuseUnfit({ name, columns }: ViewInfo): void {
  const lacking = Object.entries(NEEDED_COLUMNS)
    .filter(([needed, type]) => !columns.some((column) => column.name === needed && type.test(column.type)))
    .map(([needed]) => needed)
  if (lacking.length === 0) return
  throw new ConfigError(
    `${name} cannot be split into the final rows of each day, since it has no ${lacking.join(' or ')}.`,
    {
      remedy: `To write all of it to one file: chainsink export ${name} -o ${name}.parquet`,
    },
  )
}

/** Readers take `day` from the path, which would hide a column of that name. */
function fileColumns({ columns }: ViewInfo): { name: string; type: string }[] {
  let spare = 'day_'
  while (columns.some(({ name }) => name === spare)) spare += '_'
  return columns.map(({ name, type }) => ({ name: name.toLowerCase() === 'day' ? spare : name, type }))
}

/** Unlike a lock file, it ends with a process that is killed. */
async function lockFolder(snapshot: Snapshot, path: string): Promise<void> {
  const taken = await snapshot.rows(`select where pg_try_advisory_xact_lock(hashtextextended('export ' || $1, 0))`, [
    path,
  ])
  if (taken.length > 0) return
  throw new ChainsinkError('conflict', `Another export is writing to ${path}.`, {
    remedy: 'Wait for it to end.',
    retryable: true,
  })
}
