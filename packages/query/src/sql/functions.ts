import { z } from 'zod'
import type { Queryable } from '#postgres'

export const functionSchema = z.strictObject({
  name: z.string(),
  arguments: z.string(),
  returns: z.string(),
  description: z.string().nullable(),
})

/** The schema's public functions. Overloads are listed apart. */
export function listFunctions(db: Queryable): Promise<z.output<typeof functionSchema>[]> {
  return db.rows(
    `select proname::text as name, pg_get_function_arguments(p.oid) as arguments, pg_get_function_result(p.oid) as returns,
       obj_description(p.oid, 'pg_proc') as description
     from pg_proc p join pg_namespace n on n.oid = pronamespace
     where nspname = current_schema() and prokind <> 'p' and not starts_with(proname, '_') and prorettype <> 'trigger'::regtype
       and not exists (select from pg_depend where classid = 'pg_proc'::regclass and objid = p.oid and deptype = 'e')
     order by 1, 2`,
  )
}
