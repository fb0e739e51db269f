import { checkServer, type Database, lockNamed, migrateShared, outwaitLocks, type Queryable } from '#postgres'
import { composeViews } from './versions/compose.ts'
import { activeVersion, listLayouts, migrateVersion, VERSION_MIGRATIONS } from './versions/versions.ts'
import type { PublishViews } from './versions/view-names.ts'

/** Whether `init` or `start` has ever run on the schema. */
export async function isInitialised(db: Queryable): Promise<boolean> {
  return (await db.rows(`select where to_regclass('_versions') is not null`)).length > 0
}

/** Brings the schema and every version's tables up to date. Any number of processes may call it at once. */
export async function migrate(db: Database, publishViews: PublishViews): Promise<void> {
  await checkServer(db)
  await migrateShared(db)

  const outdatedVersions = async (within: Queryable): ReturnType<typeof listLayouts> =>
    (await listLayouts(within)).filter(({ layout }) => VERSION_MIGRATIONS.areDue(layout, db.schema))
  if ((await outdatedVersions(db)).length === 0) return
  await outwaitLocks(() =>
    db.transaction(async (tx) => {
      await lockNamed(tx, 'versions')
      // Readers queue behind a waiting lock.
      await tx.rows(`set local lock_timeout = '2s'`)
      for (const version of await outdatedVersions(tx)) await migrateVersion(tx, version)
      await composeViews(tx, true)
      await publishViews(tx, (await activeVersion(tx)).id)
    }),
  )
}
