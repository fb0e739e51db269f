import { isDeepStrictEqual } from 'node:util'
import { ChainsinkError } from '#core'
import { escapeIdentifier, lockNamed, type Queryable, type Transaction } from '#postgres'
import { PUBLISHED_VIEWS, recordPublished, VERSION_VIEWS } from '#sink/versions'
import { commentLiteral } from '../files/definition.ts'
import { grantToAnalysts } from './analysts.ts'
import { type Rebuilds, rebuildViews } from './rebuild.ts'

interface Layout {
  description: string | null
  columns: { name: string; type: string; description: string | null }[]
}

interface StableName {
  name: string
  /** The version's view behind it; null when the version has none. */
  relation: string | null
  wanted: Layout | null
  /** What it points at now; null when the name is not ours. */
  published: string | null
  existing: Layout | null
}

/**
 * Points every stable name at one version's views, and removes the names that the version lacks.
 * Grants and analysts' own views are kept. If one cannot be, it throws `views_blocked` and names it.
 */
export async function publishViews(tx: Transaction, versionId: number): Promise<void> {
  if ((await outdatedNames(tx, versionId)).length === 0) return
  await lockNamed(tx, 'views')
  const rebuilds: Rebuilds = new Map()
  const replacements: string[] = []
  for (const { name, relation, wanted, published, existing } of await outdatedNames(tx, versionId)) {
    if (existing && published === null) {
      throw new ChainsinkError('views_blocked', `The name "${name}" is taken by a view or table of someone else's.`, {
        remedy: 'Nothing was dropped. Rename or drop that one.',
      })
    }
    if (relation === null || wanted === null) {
      rebuilds.set(name, null)
      continue
    }
    const columns = inExistingOrder(wanted, existing)
    if (columns) replacements.push(statementsFor(name, relation, { ...wanted, columns }, existing))
    else rebuilds.set(name, () => tx.rows(statementsFor(name, relation, wanted)))
  }
  await tx.rows(replacements.join(';\n'))
  await rebuildViews(tx, rebuilds)
  await recordPublished(tx, versionId)
  await grantToAnalysts(tx)
}

async function outdatedNames(db: Queryable, versionId: number): Promise<StableName[]> {
  const layout = (name: string): string => `(
    select json_build_object('description', obj_description(oid, 'pg_class'), 'columns', array(
      select json_build_object('name', attname, 'type', concat_ws(' ', atttypid, atttypmod, attcollation),
        'description', col_description(attrelid, attnum))
      from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped order by attnum))
    from pg_class c where oid = to_regclass(quote_ident(current_schema()) || '.' || quote_ident(${name})))`
  const names = await db.rows<StableName>(
    `select name, v.relation, ${layout('v.relation')} as wanted, p.relation as published, ${layout('name')} as existing
     from (select * from ${VERSION_VIEWS} names where version_id = $1) v full join ${PUBLISHED_VIEWS} p using (name)
     order by name`,
    [versionId],
  )
  return names.filter(
    ({ relation, wanted, published, existing }) =>
      relation !== published ||
      !isDeepStrictEqual(existing, wanted && { ...wanted, columns: inExistingOrder(wanted, existing) }),
  )
}

/** A view can be replaced in place if it only gains columns, at its end. Null when one goes or changes its type. */
function inExistingOrder({ columns }: Layout, existing: Layout | null): Layout['columns'] | null {
  const before = existing?.columns ?? []
  const kept = before.flatMap((old) => columns.filter(({ name, type }) => name === old.name && type === old.type))
  return kept.length < before.length ? null : [...kept, ...columns.filter((column) => !kept.includes(column))]
}

/** Readers wait while these run, so comments that stay are not written again. */
function statementsFor(name: string, relation: string, layout: Layout, existing: Layout | null = null): string {
  const changed = layout.columns.filter((column) => !existing?.columns.some((old) => isDeepStrictEqual(old, column)))
  const list = layout.columns.map((column) => escapeIdentifier(column.name))
  return [
    `create or replace view ${escapeIdentifier(name)} as select ${list} from ${escapeIdentifier(relation)}`,
    ...commentStatements(name, { ...layout, columns: changed }),
  ].join(';\n')
}

export function commentStatements(
  name: string,
  { description, columns }: { description: string | null; columns: { name: string; description: string | null }[] },
): string[] {
  const view = escapeIdentifier(name)
  return [
    `comment on view ${view} is ${commentLiteral(description)}`,
    ...columns.map(
      (column) => `comment on column ${view}.${escapeIdentifier(column.name)} is ${commentLiteral(column.description)}`,
    ),
  ]
}
