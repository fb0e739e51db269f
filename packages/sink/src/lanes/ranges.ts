import { type BlockSpan, ChainsinkError } from '#core'
import type { Queryable } from '#postgres'
import type { VerifyRequest } from '../admin/requests.ts'
import { activeVersion, findVersion, type Version } from '../versions/versions.ts'
import { type LaneState, listLaneStates } from './lane-state.ts'
import { requireSource } from './pause.ts'

/** Blocks that one lane has indexed by itself. */
export interface IndexedRange extends BlockSpan {
  version: Version
  laneState: LaneState
  final: number
}

/** The blocks that a rescan or a verification is about, by source. Any that the version has not indexed are refused. */
export async function selectRanges(db: Queryable, request: VerifyRequest): Promise<IndexedRange[]> {
  const { source, app_version: appVersion } = request
  const version = appVersion === undefined ? await activeVersion(db) : await findVersion(db, appVersion)
  if (source !== undefined) await requireSource(db, source)
  const laneStates = (await listLaneStates(db, version.id)).filter(
    (laneState) => (source ?? laneState.source) === laneState.source,
  )
  if (laneStates.length > 1 && (request.from ?? request.to) !== undefined) {
    throw new ChainsinkError('bad_parameter', 'A range of blocks needs a source, since there are several.')
  }
  const ranges = laneStates.flatMap((laneState) => {
    const { position } = laneState
    if (!position || position.block < position.startBlock) return []
    // Rows below startBlock were carried over, perhaps of contracts that this version would not fetch again.
    const { from = position.startBlock, to = position.block } = request
    if (position.startBlock <= from && from <= to && to <= position.block) {
      return [{ version, laneState, from, to, final: position.final }]
    }
    throw new ChainsinkError(
      'bad_parameter',
      `Blocks ${from} to ${to} are not an indexed range of "${laneState.source}".`,
      {
        remedy: `Version "${version.appVersion}" has indexed ${position.startBlock} to ${position.block}.`,
      },
    )
  })
  if (ranges.length > 0) return ranges
  const of = source === undefined ? '' : ` of source "${source}"`
  throw new ChainsinkError('conflict', `Version "${version.appVersion}" has indexed no block${of}.`)
}
