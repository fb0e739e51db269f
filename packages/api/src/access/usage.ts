import type { Queryable } from '#postgres'

/** One key's quota on one UTC day, such as `2024-05-01`. */
export interface QuotaDay {
  keyId: number
  day: string
}

/** Takes up to `units` of a quota, and gives how many were left to take. */
export async function takeQuota(
  db: Queryable,
  { keyId, day }: QuotaDay,
  units: number,
  quota: number,
): Promise<number> {
  const [row] = await db.rows<{ granted: number }>(
    `insert into _api_usage as u values ($1, $2, least($3::bigint, $4::bigint), least($3, $4))
     on conflict (key_id, day) do update set taken = least(u.taken + $3, $4), granted = least($3, $4 - u.taken)
     where u.taken < $4
     returning granted::float8`,
    [keyId, day, units, quota],
  )
  return row?.granted ?? 0
}

export async function returnQuota(db: Queryable, { keyId, day }: QuotaDay, units: number): Promise<void> {
  await db.rows('update _api_usage set taken = greatest(0, taken - $3) where key_id = $1 and day = $2', [
    keyId,
    day,
    units,
  ])
}

/** The earlier days of the last 30 on which anything was used, newest first. */
export function earlierUsage(db: Queryable, keyId: number): Promise<{ day: string; used: number }[]> {
  return db.rows(
    `select to_char(day, 'YYYY-MM-DD') as day, taken::float8 as used from _api_usage
     where key_id = $1 and (now() at time zone 'utc')::date - day between 1 and 29 and taken > 0 order by 1 desc`,
    [keyId],
  )
}

export async function quotaTaken(db: Queryable, { keyId, day }: QuotaDay): Promise<number> {
  const sql = 'select taken::float8 from _api_usage where key_id = $1 and day = $2'
  return (await db.rows<{ taken: number }>(sql, [keyId, day]))[0]?.taken ?? 0
}
