import type { Project } from './project.ts'

/** The columns of the public views that have no comment, as `view.column`. */
export async function uncommentedColumns(project: Project): Promise<string[]> {
  const rows = await project.query(
    `select relname || '.' || attname as name from pg_class c join pg_attribute on attrelid = c.oid
     where relnamespace = 'chainsink'::regnamespace and relkind in ('v', 'm') and relname !~ '^_' and attnum > 0
       and col_description(attrelid, attnum) is null`,
  )
  return rows.map(({ name }) => name)
}
