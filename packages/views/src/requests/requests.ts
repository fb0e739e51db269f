import { type Database, lockNamed, outwaitLocks, type Transaction } from '#postgres'
import { listVersions } from '#sink/versions'
import { updateRollups } from '../rollups/rollup-views.ts'
import type { RollupSpec } from '../rollups/spec.ts'
import { type IndexSpec, updateIndexes } from './indexes.ts'
import { type Problem, RequestError } from './problem.ts'

/** What a config asks of its version that can change without a bump. It is stored as JSON. */
export interface Requests {
  rollups: RollupSpec[]
  indexes: IndexSpec[]
}

/** Stores a version's requests and meets them. Gives those that wait for a typed view, and throws if one is wrong. */
export function saveRequests(db: Database, versionId: number, { rollups, indexes }: Requests): Promise<Problem[]> {
  const save = async (tx: Transaction): Promise<Problem[]> => {
    await lockNamed(tx, 'versions')
    // Readers queue behind a waiting lock.
    await tx.rows(`set local lock_timeout = '1s'`)
    await tx.rows(
      `insert into _version_requests values ($1, $2, $3)
       on conflict (version_id) do update set rollups = $2, indexes = $3`,
      [versionId, JSON.stringify(rollups), JSON.stringify(indexes)],
    )
    // Any of them may become active, and those of an earlier release lack the rollups that shipped views read.
    for (const { id } of await listVersions(tx)) if (id !== versionId) await applyRequests(tx, id)
    const problems = await applyRequests(tx, versionId)
    const moreToCome = await tx.rows('select from _event_shapes where version_id = $1 and not complete', [versionId])
    const wrong = problems.filter(({ mayPass }) => !mayPass || moreToCome.length === 0)
    if (wrong.length > 0) throw new RequestError(...wrong)
    return problems
  }
  return outwaitLocks(() => db.transaction(save))
}

/** Meets those of a version's requests that can be met. The caller holds the `versions` lock. */
export async function applyRequests(tx: Transaction, versionId: number): Promise<Problem[]> {
  const [requests] = await tx.rows<Requests>('select rollups, indexes from _version_requests where version_id = $1', [
    versionId,
  ])
  const problems: Problem[] = []
  await updateRollups(tx, versionId, requests?.rollups ?? [], problems)
  await updateIndexes(tx, versionId, requests?.indexes ?? [], problems)
  return problems
}
