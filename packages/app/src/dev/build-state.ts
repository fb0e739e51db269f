import { DEAD_LETTER_KINDS } from '#delivery'
import type { Database } from '#postgres'
import { listDeadLetters } from '#sink'
import { readStatus } from '#sink/lanes'
import { listVersions } from '#sink/versions'
import type { Build } from './dev-service.ts'
import { dropVersions } from './replace-version.ts'

export interface BuildState {
  /** The version that is served. */
  versionId: number | undefined
  isBuilding: boolean
  /** What has gone wrong since the build's files were loaded. */
  failures: string[]
}

/** Of the failures that are tried again, those that a save may mend. The engine reports an outage. */
const OF_USERS_CODE = /\b(?:The effect "|A handler |The handler )/

/** Reads how a build stands, and drops the versions that it has replaced. */
export async function followBuild(db: Database, { views, failure }: Build): Promise<BuildState> {
  const versions = await listVersions(db)
  await dropVersions(
    db,
    versions.filter(({ status }) => status === 'retired'),
  )
  const status = await readStatus(db)
  const [next] = status.backfilling
  const { sources } = next ?? status
  const failures = [
    failure,
    next?.blocked?.replace(/ "chainsink versions diff .*/s, ''),
    ...sources.map(({ name, state, error }) => state === 'failed' && `Source "${name}" has stopped. ${error}`),
    ...sources.map(
      ({ name, state, error }) =>
        state === 'retrying' && OF_USERS_CODE.test(error ?? '') && `Source "${name}" is held up. ${error}`,
    ),
    !next && sources.some(({ dead_letters }) => dead_letters > 0) && (await firstHandlerFailure(db)),
    ...views.problems,
  ]
  return {
    versionId: versions.find((version) => version.status === 'active')?.id,
    isBuilding: next !== undefined,
    failures: failures.filter((text) => typeof text === 'string'),
  }
}

async function firstHandlerFailure(db: Database): Promise<string | undefined> {
  const [letter] = (
    await listDeadLetters(db, DEAD_LETTER_KINDS, { stage: 'handler', resolved: false, limit: 1, offset: 0 })
  ).data
  return letter && `A handler failed in block ${letter.block_number} of source "${letter.source}": ${letter.error}`
}
