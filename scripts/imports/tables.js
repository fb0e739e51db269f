// Only the package that owns an internal table names it. The others call a function of the owner's.

/** Every table or view of `sql/` whose name begins with `_` must be here. */
const OWNERS = {
  postgres: ['_migrations', '_migrations_lock'],
  sink: [
    '_admin_jobs',
    '_admin_log',
    '_answers',
    '_archive',
    '_archive_filters',
    '_block_times',
    '_contracts',
    '_added_sources',
    '_cursors',
    '_extra_indexes',
    '_feed',
    '_feed_head',
    '_feed_messages',
    '_feed_orphans',
    '_fetch_ranges',
    '_lane_cursors',
    '_lane_rewrites',
    '_lanes',
    '_leases',
    '_partitions',
    '_processes',
    '_progress',
    '_public_relations',
    '_published_views',
    '_recent_blocks',
    '_rollup_inputs',
    '_rollup_members',
    '_rollup_parts',
    '_rollups',
    '_snapshot_exclusions',
    '_sources',
    '_token_info',
    '_version_rollups',
    '_version_views',
    '_versions',
  ],
  views: ['_analyst_roles', '_event_shapes', '_typed_views', '_version_requests', '_views'],
  delivery: [
    '_inbox_letters',
    '_subscription_held',
    '_subscription_messages',
    '_subscription_saves',
    '_subscription_voids',
    '_subscriptions',
  ],
  api: ['_api_keys', '_api_nonces', '_api_usage'],
}

const CREATED = /\bcreate\s+(?:or\s+replace\s+)?(?:\w+\s+)?(?:table|view)\s+(?:if\s+not\s+exists\s+)?"?(_\w+)/gi
/** Each version's own tables are sink's. Its views are what other packages read. */
const CREATED_PER_VERSION = /\bcreate\s+(?:\w+\s+)?table\s+(?:if\s+not\s+exists\s+)?\{v\}_(\w+)/gi

export function* tableProblems({ files, sql }) {
  const owners = new Map(Object.entries(OWNERS).flatMap(([owner, tables]) => tables.map((table) => [table, owner])))
  for (const { path, text } of sql) {
    for (const [, table] of text.matchAll(CREATED)) {
      if (!owners.has(table)) yield `${path}: give ${table} an owner in scripts/imports/tables.js`
    }
    for (const [, table] of text.matchAll(CREATED_PER_VERSION)) owners.set(`_${table}`, 'sink')
  }
  for (const file of files) {
    for (const string of file.strings) {
      for (const name of namesIn(string.text)) {
        const owner = owners.get(name) ?? file.package
        if (owner === file.package) continue
        yield `${file.placeOf(string)}: ${name} belongs to ${owner}, so ${file.package} may not name it`
      }
    }
  }
}

/** The words that begin with `_`, without a version's prefix. */
function namesIn(text) {
  const words = text.match(/\b_\w+/g) ?? []
  return new Set(words.map((word) => word.replace(/^_v\d+/, '')))
}
