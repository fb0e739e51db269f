import { escapeLiteral, type Queryable, type Transaction } from '#postgres'
import { versioned } from './versions.ts'

/*
 * A version that has exactly the stores in its own tables shows them through its own views, such as `_v3_events`.
 * Any other has views such as `_v3_shared_events`, which put its stores together.
 */

const STORE_VIEWS = [
  'events',
  'transfers',
  'balances',
  'tokens',
  'table_rows',
  'blocks',
  'transactions',
  'dead_letters',
  '_daily_balances',
  '_daily_supply',
]

/** The tables of one version, and the sources that are read from them. `whole` if they hold no other. */
interface Part {
  storeId: number
  sources: string[]
  whole: boolean
}

/** Each version's parts. Its own tables are always one, since they hold its handlers' dead letters. */
const COMPOSITIONS = `
  select v.id, v.composition, (
    select jsonb_agg(jsonb_build_object('storeId', store_id, 'sources', sources,
      'whole', cardinality(sources) = (select count(*) from _cursors where version_id = store_id)) order by store_id)
    from (select store_id, array_remove(array_agg(source order by source), null) as sources
          from (select store_id, source from _lanes where version_id = v.id union all select v.id, null) lanes
          group by store_id) grouped) as parts
  from _versions v where status <> 'dropped' order by id`

/**
 * Makes every version's views agree with its lanes, and gives the versions whose views changed.
 * With `again` it remakes them regardless, for stores that have gained columns. The caller holds the `versions` lock.
 */
export async function composeViews(tx: Transaction, again = false): Promise<number[]> {
  const versions = await tx.rows<{ id: number; composition: Part[] | null; parts: Part[] }>(COMPOSITIONS)
  const outdated = versions.filter(({ composition, parts }) =>
    composition === null ? !isPlain(parts) : again || !stillHolds(composition, parts),
  )
  for (const { id, parts } of outdated) {
    for (const name of STORE_VIEWS) await composeView(tx, id, name, parts)
    await tx.rows('update _version_views set relation = $2 || name where version_id = $1 and name = any($3)', [
      id,
      versioned(id, 'shared_'),
      STORE_VIEWS,
    ])
    await tx.rows('update _versions set composition = $2 where id = $1', [id, JSON.stringify(parts)])
  }
  return outdated.map(({ id }) => id)
}

function isPlain(parts: Part[]): boolean {
  return parts.length === 1 && parts.every(({ whole }) => whole)
}

/** Whether views made from some parts show the right rows for others. Remaking one has to wait for its readers. */
function stillHolds(made: Part[], now: Part[]): boolean {
  const fits = (old: Part, part: Part | undefined): boolean => {
    if (old.storeId !== part?.storeId) return false
    const wasRead = old.sources.length > 0
    return old.whole && wasRead
      ? part.whole
      : String(old.sources) === String(part.sources) && (part.whole || !old.whole)
  }
  return made.length === now.length && made.every((old, at) => fits(old, now[at]))
}

/** The view that shows all of one version's rows under a name such as `events`. */
export async function versionView(db: Queryable, versionId: number, name: string): Promise<string> {
  const composed = await db.rows('select from _versions where id = $1 and composition is not null', [versionId])
  return versioned(versionId, composed.length > 0 ? `shared_${name}` : name)
}

async function composeView(tx: Transaction, versionId: number, name: string, parts: Part[]): Promise<void> {
  const view = versioned(versionId, `shared_${name}`)
  const [layout] = await tx.rows<{ columns: string[]; comments: string[] }>(
    `select array_agg(quote_ident(attname) order by attnum) as columns,
       format('comment on view %s is %L', $2::text, obj_description($1::regclass, 'pg_class')) ||
         array_agg(format('comment on column %s.%I is %L', $2::text, attname, col_description(attrelid, attnum))) as comments
     from pg_attribute where attrelid = $1::regclass and attnum > 0`,
    [versioned(versionId, name), view],
  )
  const used = parts.filter(
    ({ storeId, sources }) => sources.length > 0 || (name === 'dead_letters' && storeId === versionId),
  )
  const read = used.length > 0 ? used : parts
  const arms = read.map(({ storeId }) => `select ${storeId} as store, * from ${versioned(storeId, name)}`)
  const stored = read.map(({ storeId, sources, whole }) =>
    whole ? `store = ${storeId}` : `store = ${storeId} and source = any(array[${sources.map(escapeLiteral)}]::text[])`,
  )
  const wanted =
    name === 'dead_letters'
      ? `case stage when 'handler' then store = ${versionId} else ${stored.join(' or ')} end`
      : stored.join(' or ')
  // With a WHERE in an arm, the planner would no longer read the arms' indexes in order. Out here it folds to the same.
  const query = `select ${layout?.columns} from (${arms.join(' union all ')}) stores where ${wanted}`
  await tx.rows([`create or replace view ${view} as ${query}`, ...(layout?.comments ?? [])].join(';\n'))
}
