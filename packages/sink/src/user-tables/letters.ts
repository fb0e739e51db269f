import type { Queryable } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { versioned } from '../versions/versions.ts'

export interface HandlerLetter {
  block_number: number
  event_index: string
  error: string
}

/** When letters were resolved, by `BLOCK:INDEX`. */
export type Resolutions = Record<string, string>

/** Removes handlers' letters before their events are handled again. */
export async function withdrawLetters(tx: Queryable, lane: Lane, fromBlock: number): Promise<Resolutions> {
  const [removed] = await tx.rows<{ resolutions: Resolutions | null }>(
    `with removed as (
       delete from ${versioned(lane.versionId, 'dead_letter_rows')}
       where source = $1 and block_number >= $2 and stage = 'handler' returning *)
     select json_object_agg(block_number || ':' || event_index, resolved_at) as resolutions
     from removed where resolved_at is not null`,
    [lane.source, fromBlock],
  )
  return removed?.resolutions ?? {}
}

/** An event keeps its first letter. One that an operator had resolved stays so when its event fails again. */
export async function addLetters(
  tx: Queryable,
  lane: Lane,
  letters: HandlerLetter[],
  resolutions: Resolutions,
): Promise<void> {
  const rows = letters.map((one) => ({ ...one, resolved_at: resolutions[`${one.block_number}:${one.event_index}`] }))
  await tx.rows(
    `insert into ${versioned(lane.versionId, 'dead_letter_rows')} (source, stage, block_number, event_index, error, resolved_at)
     select $1, 'handler', * from json_to_recordset($2)
       as letter(block_number bigint, event_index bigint, error text, resolved_at timestamptz)
     on conflict do nothing`,
    [lane.source, JSON.stringify(rows)],
  )
}
