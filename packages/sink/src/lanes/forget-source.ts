import { type Database, escapeIdentifier, lockNamed, notify, outwaitLocks, type Transaction } from '#postgres'
import { discardArchive } from '../archive/write.ts'
import { appendFeed, type FeedEntry } from '../feed/append.ts'
import { activeVersion } from '../versions/versions.ts'
import { saveOrphans } from '../write/row-diff.ts'
import { readLaneState } from './lane-state.ts'

/** The tables outside the versions and the archive that hold what a source's chain has said. */
const LEARNED = ['_recent_blocks', '_lane_rewrites', '_progress', '_token_info']

/**
 * Forgets, in every version and in one transaction, all that these sources have indexed and archived, and which
 * networks they were. A process that runs one begins it again, and readers of the feed are told of a retraction.
 */
export function forgetSources(db: Database, sources: string[]): Promise<void> {
  return outwaitLocks(() => db.transaction((tx) => forgetWithin(tx, sources)))
}

/** `forgetSources` as a part of a larger change. */
export async function forgetWithin(tx: Transaction, sources: string[]): Promise<void> {
  await lockNamed(tx, 'versions')
  // Writers and trailing lanes wait here, and then find that the revision has moved.
  await tx.rows('select from _cursors where source = any($1) order by version_id, source for update', [sources])
  await tx.rows(
    'update _lanes set trail_block = -1, trail_final = -1 where source = any($1) and trail_block is not null',
    [sources],
  )
  const { id } = await activeVersion(tx)
  const retractions = await retractionsOf(tx, id, sources)
  await removeRows(tx, sources)
  for (const source of sources) await discardArchive(tx, source, 0)
  await tx.rows(
    `update _cursors set revision = revision + 1, first_block = null, start_block = null, block_num = null,
           block_id = null, final_block = null, events = 0, patch_from = null, patch_to = null, skipped_to = null
         where source = any($1)`,
    [sources],
  )
  await tx.rows('update _sources set network = null, anchor = null where name = any($1)', [sources])
  await notify(tx, 'control')
  await appendFeed(tx, id, retractions)
}

/** As in a rewind, only rows that were not final are kept for slow readers. */
async function retractionsOf(tx: Transaction, versionId: number, sources: string[]): Promise<FeedEntry[]> {
  const entries: FeedEntry[] = []
  for (const [at, source] of sources.entries()) {
    const laneState = await readLaneState(tx, { versionId, source })
    if (!laneState?.position) continue
    const { final } = laneState.position
    const orphans = await saveOrphans(tx, laneState, `orphans_${at}`, () => `block_number > ${final}`)
    entries.push({ type: 'retracted', source, from: 0, orphans })
  }
  return entries
}

async function removeRows(tx: Transaction, sources: string[]): Promise<void> {
  const leaves = await tx.rows<{ name: string }>(
    `select parent || '_p' || id as name from _partitions where source = any($1) order by id`,
    [sources],
  )
  if (leaves.length > 0) await tx.rows(`truncate ${leaves.map(({ name }) => escapeIdentifier(name))}`)
  const tables = await tx.rows<{ name: string }>(
    `select relname as name from pg_class c join pg_attribute a on a.attrelid = c.oid and attname = 'source'
     where relnamespace = (select oid from pg_namespace where nspname = current_schema())
       and relkind in ('r', 'p') and not relispartition
       and (relname = any($1) or exists (select from _versions where starts_with(relname, '_v' || id || '_')))
     order by c.oid`,
    [LEARNED],
  )
  for (const { name } of tables)
    await tx.rows(`delete from ${escapeIdentifier(name)} where source = any($1)`, [sources])
}
