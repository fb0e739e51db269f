import type { Queryable } from '#postgres'
import type { VersionStatus } from './versions.ts'

/** As `chainsink versions list` and `GET /v1/admin/versions` give it. */
export interface VersionSummary {
  app_version: string
  status: VersionStatus
  /** An operator has asked for it to become active. */
  requested: boolean
  created_at: Date
  activated_at: Date | null
  retired_at: Date | null
  sources: { name: string; block: number | null; events: number }[]
}

export function summariseVersions(db: Queryable): Promise<VersionSummary[]> {
  return db.rows<VersionSummary>(
    `select app_version, status, requested, created_at, activated_at, retired_at,
       (select coalesce(json_agg(json_build_object(
          'name', source, 'block', case when block_num >= first_block then block_num end, 'events', events) order by source), '[]')
        from _lane_cursors where version_id = v.id) as sources
     from _versions v where status <> 'dropped' order by id`,
  )
}
