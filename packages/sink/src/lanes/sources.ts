import { notify, type Queryable } from '#postgres'

/** A final block by which a network is recognised after a reset that keeps its name. */
export interface Checkpoint {
  number: number
  hash: string | null
  time: number | null
}

/** What all versions of a source share. */
export interface SourceRecord {
  name: string
  chain: string
  network: Record<string, string> | null
  checkpoint: Checkpoint | null
  paused: boolean
}

export function listSources(db: Queryable): Promise<SourceRecord[]> {
  return db.rows<SourceRecord>('select name, chain, network, anchor as checkpoint, paused from _sources order by name')
}

/** Stores the keys that were not known yet, and returns the identity as it now stands. */
export async function learnNetwork(
  db: Queryable,
  source: string,
  network: Record<string, string>,
): Promise<Record<string, string>> {
  const [row] = await db.rows<{ network: Record<string, string> }>(
    `update _sources set network = $2::jsonb || coalesce(network, '{}') where name = $1 returning network`,
    [source, JSON.stringify(network)],
  )
  return row?.network ?? network
}

export async function saveCheckpoint(db: Queryable, source: string, checkpoint: Checkpoint): Promise<void> {
  await db.rows('update _sources set anchor = $2 where name = $1', [source, JSON.stringify(checkpoint)])
}

/** Pauses or resumes a source in every version and process. */
export async function setPaused(db: Queryable, source: string, paused: boolean): Promise<void> {
  await db.rows('update _sources set paused = $2 where name = $1', [source, paused])
  await notify(db, 'control')
}

export async function setChain(db: Queryable, source: string, chain: string): Promise<void> {
  await db.rows('update _sources set chain = $2 where name = $1', [source, chain])
}

/** Stores the adapter's `separateTokenIds`, for the views that go by it. */
export async function setSeparateTokenIds(db: Queryable, source: string, separate: boolean): Promise<void> {
  await db.rows('update _sources set separate_token_ids = $2 where name = $1 and separate_token_ids <> $2', [
    source,
    separate,
  ])
}
