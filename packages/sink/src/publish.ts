import { escapeIdentifier, escapeLiteral, type Transaction } from './database.ts'

interface OfferedView {
  name: string
  relation: string
  description: string | null
  columns: { name: string; description: string | null }[]
}

/**
 * Points every stable name at one version's views. Replacing a view, rather than dropping it,
 * keeps the grants on it and the views that analysts have built on it.
 */
export async function publishViews(tx: Transaction, versionId: number): Promise<void> {
  const views = await tx.rows<OfferedView>(
    `select v.name, v.relation, obj_description(r.oid, 'pg_class') as description,
       (select json_agg(json_build_object('name', attname, 'description', col_description(attrelid, attnum)))
        from pg_attribute where attrelid = r.oid and attnum > 0 and not attisdropped) as columns
     from _version_views v, lateral (select to_regclass(quote_ident(v.relation))::oid as oid) r
     where v.version_id = $1 order by v.name`,
    [versionId],
  )
  await tx.rows(views.flatMap(statementsFor).join(';\n'))
}

function statementsFor(view: OfferedView): string[] {
  const name = escapeIdentifier(view.name)
  const comment = (text: string | null): string => (text === null ? 'null' : escapeLiteral(text))
  return [
    `create or replace view ${name} as select * from ${escapeIdentifier(view.relation)}`,
    `comment on view ${name} is ${comment(view.description)}`,
    ...view.columns.map(
      (column) => `comment on column ${name}.${escapeIdentifier(column.name)} is ${comment(column.description)}`,
    ),
  ]
}
