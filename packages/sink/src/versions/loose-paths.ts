import type { Queryable } from '#postgres'

/** False for a version of an earlier release, whose column `order_id` has been null for `orderId` and stays so. */
export async function hasLoosePaths(db: Queryable, versionId: number): Promise<boolean> {
  return (await db.rows('select from _versions where id = $1 and loose_paths', [versionId])).length > 0
}
