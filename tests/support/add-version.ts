import type { Database } from '#postgres'
import { createVersion } from '#sink/versions'
import { publishViews } from '#views'

/** Adds a version without a config. The first is active, and has its stable names. */
export function addVersion(db: Database, appVersion: string) {
  return db.transaction(async (tx) => {
    const version = await createVersion(tx, appVersion, {})
    if (version.status === 'active') await publishViews(tx, version.id)
    return version
  })
}
