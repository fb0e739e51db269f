import { digestOf, type EventShape } from '#core'
import { type Database, lockNamed, type Queryable, type Transaction } from '#postgres'
import { LANE_REVISIONS, type Lane, type LaneState } from '#sink/lanes'
import {
  ACTIVE_VERSION_ID,
  isActive,
  listVersions,
  PUBLISHED_VIEWS,
  replaceVersionViews,
  VERSION_VIEWS,
  versioned,
  versionView,
} from '#sink/versions'
import { applyRequests } from '../requests/requests.ts'
import { commentStatements, publishViews } from '../stable/publish.ts'
import { claimName, snakeCase } from './names.ts'
import { tableQuery } from './table-query.ts'
import { typedEvents } from './typed-events.ts'
import { sourcesOf, type TypedEvent, typedQuery } from './typed-query.ts'

export interface StoredShapes {
  /** The revision of the source's config that they describe. */
  revision: number
  /** False while the node may know more. */
  complete: boolean
  shapes: EventShape[]
}

interface TypedView {
  key: string
  name: string
  relation: string
}

export async function readShapes(db: Queryable, lane: Lane): Promise<StoredShapes | undefined> {
  const sql = 'select revision, complete, shapes from _event_shapes where version_id = $1 and source = $2'
  return (await db.rows<StoredShapes>(sql, [lane.versionId, lane.source]))[0]
}

/** Whether a version that backfills, or a node's answer, may yet bring more stable names. */
export async function expectsMoreNames(db: Queryable): Promise<boolean> {
  if ((await listVersions(db)).some(({ status }) => status === 'backfilling')) return true
  const incomplete = await db.rows(`select from _event_shapes where version_id = ${ACTIVE_VERSION_ID} and not complete`)
  return incomplete.length > 0
}

/** Stores a source's shapes and makes its version's typed views agree with them. Unchanged views are not touched. */
export function saveShapes(db: Database, laneState: LaneState, shapes: EventShape[], complete: boolean): Promise<void> {
  return db.transaction(async (tx) => {
    await lockNamed(tx, 'versions')
    // Readers queue behind a waiting lock.
    await tx.rows(`set local lock_timeout = '1s'`)
    const saved = await tx.rows(
      `insert into _event_shapes select version_id, source, revision, $4, $5 from ${LANE_REVISIONS} lanes
       where version_id = $1 and source = $2 and revision = $3
       on conflict (version_id, source) do update
         set revision = excluded.revision, complete = excluded.complete, shapes = excluded.shapes
       returning source`,
      [laneState.versionId, laneState.source, laneState.revision, complete, JSON.stringify(shapes)],
    )
    if (saved.length === 0) return
    await updateTypedViews(tx, laneState.versionId)
    await applyRequests(tx, laneState.versionId)
  })
}

/** The caller holds the `versions` lock. */
export async function updateTypedViews(tx: Transaction, versionId: number): Promise<void> {
  const wanted = await typedEvents(tx, versionId)
  const listTyped = (version: string): Promise<TypedView[]> =>
    tx.rows(`select key, name, relation from _typed_views where version_id = ${version}`)
  const existing = await listTyped(String(versionId))
  // An event keeps the name that it has here or in the active version, whatever overloads or namesakes have come since.
  const earlier = [...existing, ...(await listTyped(ACTIVE_VERSION_ID))]
  const taken = await namesInUse(tx, versionId)
  const names = new Map<string, string>()
  for (const { key, name } of earlier) {
    if (wanted.has(key) && !names.has(key) && (!taken.has(name) || existing.some((view) => view.name === name))) {
      names.set(key, name)
      taken.add(name)
    }
  }

  const events = await versionView(tx, versionId, 'events')
  const rows = await versionView(tx, versionId, 'table_rows')
  const views: TypedView[] = []
  const statements: string[] = []
  for (const [key, event] of wanted) {
    const name = names.get(key) ?? claimName(preferredName(event, [...wanted.values()]), taken)
    const { table } = event.shape
    const query = table ? tableQuery(rows, events, event) : typedQuery(events, event)
    // Rollups take whatever is called typed_ for events, which never change.
    const relation = versioned(versionId, `${table ? 'rows' : 'typed'}_${digestOf([key, query])}`)
    views.push({ key, name, relation })
    if (existing.some((view) => view.relation === relation)) continue
    statements.push(`create view ${relation} as ${query.sql}`, ...commentStatements(relation, query))
  }
  const outdated = existing.filter((old) => !views.some((view) => view.relation === old.relation))
  if (statements.length + outdated.length === 0) return

  await tx.rows(statements.join(';\n'))
  await tx.rows('delete from _typed_views where version_id = $1', [versionId])
  await tx.rows(
    'insert into _typed_views select $1, * from json_to_recordset($2) view (key text, name text, relation text)',
    [versionId, JSON.stringify(views)],
  )
  await replaceVersionViews(tx, versionId, existing, views)
  if (await isActive(tx, versionId)) await publishViews(tx, versionId)
  if (outdated.length > 0) await tx.rows(`drop view ${outdated.map((view) => view.relation)}`)
}

function plainName({ contractName, label, name, table }: EventShape): string {
  return snakeCase(`${contractName.toLowerCase()}_${label ?? name}${table ? '_rows' : ''}`) || 'event'
}

/** Where another source has an event of the same name with other columns, each view's name ends in its source. */
function preferredName(event: TypedEvent, all: TypedEvent[]): string {
  const plain = plainName(event.shape)
  const sources = sourcesOf(event)
  const ambiguous = all.some(
    (other) => !other.emitters.some(({ source }) => sources.includes(source)) && plainName(other.shape) === plain,
  )
  return ambiguous ? snakeCase(`${plain}_${sources[0]}`) : plain
}

/** The version's other names, those of packs and files, and whatever else in the schema is not a stable name. */
async function namesInUse(db: Queryable, versionId: number): Promise<Set<string>> {
  const rows = await db.rows<{ name: string }>(
    `select name from ${VERSION_VIEWS} names
     where version_id = $1 and relation not in (select relation from _typed_views where version_id = $1)
     union select name from _views where starts_with(origin, 'pack ')
     union select relname::text from pg_class
     where relnamespace = (select oid from pg_namespace where nspname = current_schema())
       and relname not in (select name from ${PUBLISHED_VIEWS} p)`,
    [versionId],
  )
  return new Set(rows.map((row) => row.name))
}
