import { ChainsinkError } from '#core'
import type { Queryable } from '#postgres'
import type { LetterListRequest, LetterRequest } from './admin/requests.ts'
import { listLaneStates } from './lanes/lane-state.ts'
import { requireSource } from './lanes/pause.ts'
import { activeVersion, versioned } from './versions/versions.ts'

/** As `chainsink dead-letters list` and `GET /v1/admin/dead-letters` give it. */
export interface DeadLetter {
  /** Begins with the stage, and is the same in every listing. */
  id: string
  stage: string
  source: string | null
  block_number: number | null
  event_index: string | null
  error: string
  created_at: Date
  resolved_at: Date | null
}

/** One place where dead letters are kept. */
export interface DeadLetterKind {
  stages: string[]
  /** A query with the columns of `DeadLetter`. */
  select(): string
  /** `versionId` is the active version. */
  resolve(db: Queryable, ids: string[], versionId: number): Promise<unknown>
  /** Left out where a retry needs the engine, which then goes by the stage. */
  retry?(db: Queryable, ids: string[]): Promise<unknown>
}

const EVENT_ID = `concat_ws(':', stage, source, block_number, event_index)`

/** Events and blocks that could not be decoded or handled. */
export const eventLetters: DeadLetterKind = {
  stages: ['decoder', 'handler', 'skipped'],
  select: () => `select ${EVENT_ID} as id, * from dead_letters`,
  async resolve(db, ids, versionId) {
    for (const { source, storeId } of await listLaneStates(db, versionId)) {
      const resolveIn = (id: number, stages: string): Promise<unknown> =>
        db.rows(
          `update ${versioned(id, 'dead_letter_rows')} set resolved_at = now()
           where source = $1 and ${stages} and ${EVENT_ID} = any($2)`,
          [source, ids],
        )
      await resolveIn(versionId, `stage = 'handler'`)
      await resolveIn(storeId, `stage <> 'handler'`)
    }
  },
}

const COLUMNS = 'id, stage, source, block_number::float8, event_index::text, error, created_at, resolved_at'
const ORDER = 'order by source, block_number, length(event_index), event_index, id'

type LetterFilter = Pick<LetterRequest, 'source' | 'stage'> & { resolved?: boolean }

/** The FROM and WHERE of a query for letters of every kind, with parameters $1 to $3. */
async function lettersOf(
  db: Queryable,
  kinds: DeadLetterKind[],
  filter: LetterFilter,
): Promise<{ from: string; values: unknown[] }> {
  const { source = null, stage = null, resolved = false } = filter
  if (source !== null) await requireSource(db, source)
  const stages = kinds.flatMap((kind) => kind.stages)
  if (stage !== null && !stages.includes(stage)) {
    throw new ChainsinkError('bad_parameter', `There is no stage "${stage}".`, {
      remedy: `The stages are: ${stages.join(', ')}.`,
    })
  }
  // It throws if there is no version yet, and so no view of letters.
  await activeVersion(db)
  const queries = kinds.map((kind) => `select ${COLUMNS} from (${kind.select()}) kind`)
  return {
    from: `from (${queries.join(' union all ')}) letters
      where ($1::text is null or source = $1) and ($2::text is null or stage = $2) and (resolved_at is not null) = $3`,
    values: [source, stage, resolved],
  }
}

export async function listDeadLetters(
  db: Queryable,
  kinds: DeadLetterKind[],
  request: LetterListRequest,
): Promise<{ data: DeadLetter[]; total: number }> {
  const { from, values } = await lettersOf(db, kinds, request)
  const page = [request.limit, request.offset]
  const data = await db.rows<DeadLetter>(`select * ${from} ${ORDER} limit $4 offset $5`, [...values, ...page])
  const [count] = await db.rows<{ total: number }>(`select count(*)::float8 as total ${from}`, values)
  return { data, total: count?.total ?? 0 }
}

export async function openLetters(
  db: Queryable,
  kinds: DeadLetterKind[],
  request: LetterRequest,
): Promise<DeadLetter[]> {
  const { from, values } = await lettersOf(db, kinds, request)
  const ids = request.all ? null : request.ids
  return db.rows<DeadLetter>(`select * ${from} and ($4::text[] is null or id = any($4)) ${ORDER}`, [...values, ids])
}

/** The open letters that a request names. An id that names none is refused. */
export async function selectLetters(
  db: Queryable,
  kinds: DeadLetterKind[],
  request: LetterRequest,
): Promise<DeadLetter[]> {
  const letters = await openLetters(db, kinds, request)
  const found = new Set(letters.map(({ id }) => id))
  const unknown = request.ids?.find((id) => !found.has(id))
  if (unknown === undefined) return letters
  throw new ChainsinkError('not_found', `There is no open dead letter "${unknown}".`, {
    remedy: '"chainsink dead-letters list" shows the ids.',
  })
}

/** The ids of the letters, for each kind that has some. */
export function byKind(kinds: DeadLetterKind[], letters: DeadLetter[]): [kind: DeadLetterKind, ids: string[]][] {
  return kinds.flatMap((kind) => {
    const ids = letters.filter(({ stage }) => kind.stages.includes(stage)).map(({ id }) => id)
    return ids.length > 0 ? [[kind, ids]] : []
  })
}

/** Marks letters as dealt with. They stay on record, and no longer count. */
export async function resolveDeadLetters(
  db: Queryable,
  kinds: DeadLetterKind[],
  request: LetterRequest,
): Promise<{ resolved: number }> {
  const version = await activeVersion(db)
  const letters = await selectLetters(db, kinds, request)
  for (const [kind, ids] of byKind(kinds, letters)) await kind.resolve(db, ids, version.id)
  return { resolved: letters.length }
}
