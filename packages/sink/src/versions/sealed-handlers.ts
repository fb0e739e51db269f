import type { Queryable } from '#postgres'

/** The copies of a version's handlers, each sealed under another key. They go when the version is dropped. */
export async function readSealedHandlers(db: Queryable, versionId: number): Promise<string[]> {
  const sql = 'select copy from _versions, unnest(sealed_handlers) copy where id = $1 and copy is not null'
  return (await db.rows<{ copy: string }>(sql, [versionId])).map(({ copy }) => copy)
}

export async function saveSealedHandlers(db: Queryable, versionId: number, copies: string[]): Promise<void> {
  await db.rows('update _versions set sealed_handlers = $2 where id = $1', [versionId, copies])
}
