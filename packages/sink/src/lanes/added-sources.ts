import type { Queryable, Transaction } from '#postgres'
import type { StoredSource } from './lane-state.ts'

/** A row of `_added_sources`. */
export interface AddedSource {
  name: string
  config: StoredSource
  sealed: string
  created_at: Date
}

/** None in a schema from before them, which commands that only read do not migrate. */
export async function listAddedSources(db: Queryable): Promise<AddedSource[]> {
  if ((await db.rows(`select where to_regclass('_added_sources') is not null`)).length === 0) return []
  return db.rows<AddedSource>('select name, config, sealed, created_at from _added_sources order by name')
}

/** One that is there already keeps what it indexes. */
export async function saveAddedSource(
  tx: Transaction,
  { name, config, sealed }: Omit<AddedSource, 'created_at'>,
): Promise<AddedSource> {
  const [saved] = await tx.rows<AddedSource>(
    `insert into _added_sources (name, config, sealed) values ($1, $2, $3)
     on conflict (name) do update set sealed = excluded.sealed returning name, config, sealed, created_at`,
    [name, JSON.stringify(config), sealed],
  )
  return saved as AddedSource
}

/** Gives the names that were among them. */
export async function deleteAddedSources(tx: Transaction, names: string[]): Promise<string[]> {
  const deleted = await tx.rows<{ name: string }>('delete from _added_sources where name = any($1) returning name', [
    names,
  ])
  return deleted.map(({ name }) => name)
}

/** Leaves nothing of a source for the next one of its name to inherit. Call it before its lanes go. */
export async function releaseSourceName(tx: Transaction, name: string): Promise<void> {
  await deleteAddedSources(tx, [name])
  await tx.rows('delete from _contracts where source = $1', [name])
  await tx.rows(
    `update _sources set paused = false,
       spent_revision = greatest(spent_revision, (select max(revision) from _cursors where source = $1))
     where name = $1`,
    [name],
  )
}
