import { ChainsinkError } from '#core'
import type { Queryable } from '#postgres'
import { versionView } from './compose.ts'
import type { Version } from './versions.ts'

/** This is asked every few seconds while a switch is held, so it stops counting here. */
const MOST_COUNTED = 1000

/**
 * Throws `switch_held` if a new version has open dead letters that the active one lacks.
 * An operator's request, or a return to a version that has been active, is never held.
 */
export async function refuseNewLetters(db: Queryable, version: Version, active: Version): Promise<void> {
  const [first] = await db.rows<{ source: string; block: string; stage: string; error: string; count: number }>(
    `select source, block_number as block, stage, error, (count(*) over ())::int as count from (
       select * from ${await versionView(db, version.id, 'dead_letters')} d
       where resolved_at is null
         and exists (select from _versions where id = $1 and not requested and activated_at is null)
         and not exists (
           select from ${await versionView(db, active.id, 'dead_letters')} old
           where (old.source, old.block_number, old.event_index, old.stage) = (d.source, d.block_number, d.event_index, d.stage))
       order by source, block_number, event_index limit ${MOST_COUNTED + 1}) letters
     order by source, block_number, event_index limit 1`,
    [version.id],
  )
  if (!first) return
  const { source, block, stage, error, count } = first
  const letters = `${count > MOST_COUNTED ? `over ${MOST_COUNTED}` : count} dead letter${count === 1 ? '' : 's'}`
  const [a, b] = [active.appVersion, version.appVersion]
  throw new ChainsinkError(
    'switch_held',
    `It has ${letters} that version "${a}" lacks. The first is of stage ${stage}, in block ${block} of source "${source}": ${error.replace(/\.?$/, '.')}`,
    {
      remedy: `"chainsink versions diff ${a} ${b}" shows more. Correct the cause and bump app_version again, or switch all the same with "chainsink versions activate ${b}".`,
    },
  )
}
