import type { Queryable } from '#postgres'
import type { ViewDefinition } from '../files/definition.ts'

/** A view as it stands, with all that it takes to put it back. */
export interface SavedView {
  /** Its own name within our schema; null in any other. */
  name: string | null
  qualified: string
  kind: 'view' | 'materialized view'
  /** Statements that create it, with its comments, indexes, triggers and rules. */
  create: string
  /** Statements that give it its grants and its owner. */
  access: string[]
  /** Whether it is materialized and holds rows. */
  filled: boolean
  /** Set for the view of a pack or a file. */
  origin: string | null
  definition: ViewDefinition | null
}

const grants = (acl: string, column: string): string => `
  select format('grant %s %s on %s to %s %s', privilege_type, ${column}, qualified,
    case grantee when 0 then 'public' else grantee::regrole::text end,
    case when is_grantable then 'with grant option' end)
  from aclexplode(${acl}) where grantee <> c.relowner`

/** The named views and every view that reads them, however indirectly. Each comes after those that it reads. */
export function saveWithDependents(db: Queryable, names: string[]): Promise<SavedView[]> {
  return db.rows<SavedView>(
    `with recursive tree (oid, depth) as (
       select to_regclass(format('%I.%I', current_schema(), name))::oid, 0 from unnest($1::text[]) name
       union
       select r.ev_class, depth + 1
       from tree join pg_depend d on d.refclassid = 'pg_class'::regclass and d.refobjid = tree.oid
         join pg_rewrite r on d.classid = 'pg_rewrite'::regclass and r.oid = d.objid
       where r.rulename = '_RETURN' and r.ev_class <> tree.oid and depth < 100)
     select own.name, qualified, kind, c.relkind = 'm' and c.relispopulated as filled, v.origin, v.definition,
       concat_ws(';',
         concat('create ', kind, ' ', qualified, ' with (' || array_to_string(c.reloptions, ', ') || ')', ' as ',
           rtrim(pg_get_viewdef(c.oid), ';'), case c.relkind when 'm' then ' with no data' end),
         (select string_agg(case objsubid when 0 then format('comment on %s %s is %L', kind, qualified, description)
            else format('comment on column %s.%I is %L', qualified, attname, description) end, ';')
          from pg_description left join pg_attribute on attrelid = objoid and attnum = objsubid
          where classoid = 'pg_class'::regclass and objoid = c.oid),
         (select string_agg(pg_get_indexdef(indexrelid), ';') from pg_index where indrelid = c.oid),
         (select string_agg(pg_get_triggerdef(oid), ';') from pg_trigger where tgrelid = c.oid),
         (select string_agg(pg_get_ruledef(oid), ';') from pg_rewrite where ev_class = c.oid and rulename <> '_RETURN')
       ) as create,
       array(${grants('c.relacl', `''`)}
         union all
         select granted.* from pg_attribute a, lateral (${grants('a.attacl', `format('(%I)', a.attname)`)}) granted
         where a.attrelid = c.oid
         union all
         select format('alter table %s owner to %s', qualified, c.relowner::regrole)) as access
     from (select oid, max(depth) as depth from tree group by oid) found
       join pg_class c using (oid) join pg_namespace n on n.oid = c.relnamespace
       cross join lateral (select format('%I.%I', n.nspname, c.relname) as qualified,
         case c.relkind when 'm' then 'materialized view' else 'view' end as kind,
         case when n.nspname = current_schema() then c.relname::text end as name) own
       left join _views v on v.name = own.name and v.applied is not null
     order by depth, c.oid`,
    [names],
  )
}
