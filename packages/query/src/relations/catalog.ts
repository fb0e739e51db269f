import { z } from 'zod'
import { badParameter, ChainsinkError } from '#core'
import type { Queryable } from '#postgres'
import { PUBLIC_RELATIONS, PUBLISHED_VIEWS } from '#sink/versions'

export interface ViewColumn {
  name: string
  /** As SQL spells it, such as `numeric` or `timestamp with time zone`. */
  type: string
  typeId: number
  /** How it compares. A column of any `other` type, such as jsonb, is compared as its text. */
  family: 'number' | 'text' | 'scalar' | 'other'
  description: string | null
}

/** A public view or table. */
export interface ViewInfo {
  name: string
  kind: 'view' | 'materialized view' | 'table'
  description: string | null
  columns: ViewColumn[]
  /** What to read, quoted. For a stable name it is the version's own view, so that no reader holds up a switch. */
  relation: string
  /** Whether it is a stable name, whose rows belong to one version. */
  versioned: boolean
  /** Whether its query ends in ORDER BY. */
  sorted: boolean
}

export const viewSchema = z.strictObject({
  name: z.string(),
  kind: z.enum(['view', 'materialized view', 'table']),
  description: z.string().nullable(),
  columns: z.array(z.strictObject({ name: z.string(), type: z.string(), description: z.string().nullable() })),
})

export function describeView({ name, kind, description, columns }: ViewInfo): z.output<typeof viewSchema> {
  return {
    name,
    kind,
    description,
    columns: columns.map(({ name, type, description }) => ({ name, type, description })),
  }
}

function readCatalog(db: Queryable, name: string | null): Promise<ViewInfo[]> {
  return db.rows<ViewInfo>(
    `select p.name, case relkind when 'v' then 'view' when 'm' then 'materialized view' else 'table' end as kind,
       obj_description(p.oid, 'pg_class') as description, v.relation is not null as versioned,
       format('%I.%I', current_schema(), coalesce(v.relation, p.name)) as relation,
       case when $1::text is not null and relkind = 'v' and v.relation is null
         then pg_get_viewdef(p.oid) ~ '\\n  ORDER BY ' else false end as sorted,
       (select coalesce(json_agg(json_build_object('name', attname, 'type', format_type(t.oid, -1), 'typeId', t.oid::bigint,
          'family', case when t.oid::regtype::text in ('smallint', 'integer', 'bigint', 'numeric', 'real', 'double precision') then 'number'
            when typcategory = 'S' then 'text' when typcategory in ('B', 'D', 'T', 'E') then 'scalar' else 'other' end,
          'description', col_description(attrelid, attnum)) order by attnum), '[]')
        from pg_attribute join pg_type t on t.oid = atttypid
        where attrelid = p.oid and attnum > 0 and not attisdropped) as columns
     from ${PUBLIC_RELATIONS} p left join ${PUBLISHED_VIEWS} v using (name)
     where ($1::text is null or p.name = $1) and has_table_privilege(p.oid, 'select') order by p.name`,
    [name],
  )
}

/** Every public view and table, by name. Use `findView` for one that is to be queried. */
export function listViews(db: Queryable): Promise<ViewInfo[]> {
  return readCatalog(db, null)
}

export async function findView(db: Queryable, name: string): Promise<ViewInfo> {
  const [view] = await readCatalog(db, name)
  if (view) return view
  throw new ChainsinkError('not_found', `There is no view or table "${name.slice(0, 80)}".`, {
    remedy: 'To list them: GET /v1/views, or "chainsink export" alone.',
  })
}

/** `parameter` is where the user wrote the name. */
export function findColumn(view: ViewInfo, name: string, parameter: string): ViewColumn {
  const column = view.columns.find((candidate) => candidate.name === name)
  if (column) return column
  const known = view.columns.map((candidate) => candidate.name).join(', ')
  throw badParameter(parameter.slice(0, 80), `must name a column of ${view.name}: ${known}`)
}

const TYPES = {
  text: { typeId: 25, family: 'text' },
  date: { typeId: 1082, family: 'scalar' },
  integer: { typeId: 23, family: 'number' },
  numeric: { typeId: 1700, family: 'number' },
} as const

/** Lets a route page through a relation or subquery that has no public name. `name` is for messages. */
export function internalView(name: string, relation: string, types: Record<string, keyof typeof TYPES>): ViewInfo {
  const columns = Object.entries(types).map(([column, type]) => ({
    name: column,
    type,
    ...TYPES[type],
    description: null,
  }))
  return { name, kind: 'view', description: null, columns, relation, versioned: true, sorted: false }
}
