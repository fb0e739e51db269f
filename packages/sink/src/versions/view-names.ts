import type { Queryable, Transaction } from '#postgres'

/*
 * A stable name, such as `events`, is a view on the active version's own relation, such as `_v3_events`.
 * This file keeps the record of those names. The views package creates the views themselves.
 */

/** Points every stable name at one version's relations. */
export type PublishViews = (tx: Transaction, versionId: number) => Promise<void>

/** A subquery: the stable names that each version has, with its relation for each. */
export const VERSION_VIEWS = '(select version_id, name, relation from _version_views)'

/** A subquery: the stable names as they stand, with the relation behind each. */
export const PUBLISHED_VIEWS = '(select name, relation from _published_views)'

/** A subquery: the tables and views that analysts and the API may read. */
export const PUBLIC_RELATIONS = '(select oid, name, relkind from _public_relations)'

/** Takes away a version's names for the `removed` relations, and gives it the `added` ones. */
export async function replaceVersionViews(
  db: Queryable,
  versionId: number,
  removed: { relation: string }[],
  added: { name: string; relation: string }[],
): Promise<void> {
  await db.rows('delete from _version_views where version_id = $1 and relation = any($2)', [
    versionId,
    removed.map(({ relation }) => relation),
  ])
  await db.rows(
    `insert into _version_views (version_id, name, relation)
     select $1, * from json_to_recordset($2) added (name text, relation text)`,
    [versionId, JSON.stringify(added)],
  )
}

/** Notes that the stable names now point at this version, so nothing blocks the switch to it. */
export async function recordPublished(tx: Transaction, versionId: number): Promise<void> {
  await tx.rows('delete from _published_views')
  await tx.rows('insert into _published_views select name, relation from _version_views where version_id = $1', [
    versionId,
  ])
  await tx.rows('update _versions set blocked = null where id = $1 and blocked is not null', [versionId])
}
