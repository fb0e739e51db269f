import type { Queryable } from '#postgres'

/** Frees a name for another version. The rows and the stored code stay with the id. */
export async function renameVersion(db: Queryable, versionId: number, appVersion: string): Promise<void> {
  await db.rows('update _versions set app_version = $2 where id = $1', [versionId, appVersion])
}
