import { type Database, lockNamed, notify, type Queryable } from '#postgres'
import { findVersion, reopenVersion, type Version } from './versions.ts'

/** Has any indexing process catch a version up and switch to it. It replaces an earlier request for another. */
export function requestActivation(db: Database, appVersion: string): Promise<Version> {
  return db.transaction(async (tx) => {
    await lockNamed(tx, 'versions')
    const version = await findVersion(tx, appVersion)
    await withdraw(tx, 'id <> $1', version.id)
    await tx.rows('update _versions set blocked = null where id = $1', [version.id])
    if (version.status === 'retired') {
      await reopenVersion(tx, version.id, true)
      await tx.rows('delete from _progress where version_id = $1', [version.id])
    } else {
      // Its progress stays, because a source that has reached end_block will not report again.
      await tx.rows(`update _versions set requested = true where id = $1 and status = 'backfilling'`, [version.id])
    }
    return version
  })
}

/** So that an activation which has failed does not take place later by surprise. */
export function withdrawActivation(db: Database, versionId: number): Promise<void> {
  return db.transaction(async (tx) => {
    await lockNamed(tx, 'versions')
    await withdraw(tx, 'id = $1', versionId)
  })
}

/** A version that has been active before is retired again; a new one goes on backfilling. */
async function withdraw(tx: Queryable, condition: string, versionId: number): Promise<void> {
  await tx.rows(
    `update _versions set requested = false, withdrawn = activated_at is not null,
       status = case when activated_at is null then status else 'retired' end,
       retired_at = case when activated_at is not null then now() end
     where requested and ${condition}`,
    [versionId],
  )
  await notify(tx, 'control')
}
