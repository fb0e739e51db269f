import { sleep } from '#core'
import {
  type Database,
  isLockTimeout,
  LOCK_WAIT_MS,
  lockNamed,
  notify,
  type Queryable,
  type Transaction,
} from '#postgres'
import { appendFeed, type FeedEntry } from '../feed/append.ts'
import {
  type Lane,
  type LaneState,
  listLaneStates,
  type Position,
  recentBlocks,
  savePosition,
} from '../lanes/lane-state.ts'
import { isLevel, takeOverStore } from '../lanes/sharing.ts'
import { saveOrphans } from '../write/row-diff.ts'
import { refuseNewLetters } from './switch-hold.ts'
import { activeVersion, listVersions } from './versions.ts'
import type { PublishViews } from './view-names.ts'

/*
 * How a switch is made: the one transaction in which a version takes over from the active one.
 * The engine's `versions` folder decides when.
 */

type HashAt = (source: string, block: number) => Promise<string | null>

/** The views through which readers see the active version. */
export interface StableNames {
  /** Whether a query holds one of them for all of `longMs`. */
  hasLongReader(db: Queryable, longMs: number): Promise<boolean>
  /** Takes them all within `waitMs`, or fails with a lock timeout. */
  lock(tx: Transaction, waitMs: number): Promise<void>
  publish: PublishViews
}

export interface SwitchOptions {
  stableNames: StableNames
  /** How long the old version may be held still for the new one to draw level. */
  holdMs: number
  /** How long running queries are waited for, while new ones queue. A slower one puts the switch off. */
  readerWaitMs: number
  /** Asks the node, for an old version that stopped on a block which was not final. No lock is held meanwhile. */
  hashAt: HashAt
}

/** `readers`: a query is using the views. `behind`: a source has not drawn level. Try again later after either. */
export type SwitchOutcome = 'switched' | 'obsolete' | 'behind' | 'readers'

const LEVEL_POLL_MS = 25

/** Makes a version active: all views, the status and the feed change in one transaction. */
export async function switchVersion(db: Database, versionId: number, options: SwitchOptions): Promise<SwitchOutcome> {
  if (await options.stableNames.hasLongReader(db, options.readerWaitMs)) return 'readers'
  const known = await askHashes(db, versionId, options.hashAt)
  const hashAt: HashAt = async (source, block) => {
    const hash = known.get(`${source} ${block}`)
    // The cursors have moved since the node was asked.
    if (hash === undefined) throw new PutOff('behind')
    return hash
  }
  try {
    return await db.transaction((tx) => switchWithin(tx, versionId, { ...options, hashAt }))
  } catch (error) {
    if (error instanceof PutOff) return error.outcome
    if (isLockTimeout(error)) return 'behind'
    throw error
  }
}

/** Rolls back a switch that has begun to write. */
class PutOff extends Error {
  readonly outcome: SwitchOutcome

  constructor(outcome: SwitchOutcome) {
    super(`The switch is put off: ${outcome}`)
    this.outcome = outcome
  }
}

/** Asks beforehand for the hashes that the switch will need. They are of blocks that are final in the new version. */
async function askHashes(db: Database, versionId: number, ask: HashAt): Promise<Map<string, string | null>> {
  const known = new Map<string, string | null>()
  const remember: HashAt = async (source, block) => {
    const hash = await ask(source, block)
    known.set(`${source} ${block}`, hash)
    return hash
  }
  const oldLanes = await listLaneStates(db, (await activeVersion(db)).id)
  for (const laneState of await listLaneStates(db, versionId)) {
    const before = oldLanes.find((candidate) => candidate.source === laneState.source)
    if (before?.position && laneState.position && before.storeId !== laneState.storeId)
      await lastSharedBlock(db, before, before.position, laneState, laneState.position, remember)
  }
  return known
}

async function switchWithin(tx: Transaction, versionId: number, options: SwitchOptions): Promise<SwitchOutcome> {
  // A source that is busy with a long commit must not keep the others' cursors locked.
  await tx.rows(`set local lock_timeout = ${options.holdMs}`)
  await lockNamed(tx, 'versions')
  const version = (await listVersions(tx)).find((candidate) => candidate.id === versionId)
  if (version?.status !== 'backfilling') return 'obsolete'
  const old = await activeVersion(tx)

  // With its cursors locked the old version stands still, so the new one can reach it on every source at once.
  const oldLanes = await listLaneStates(tx, old.id, 'for update')
  const deadline = Date.now() + options.holdMs
  while (sourcesBehind(oldLanes, await listLaneStates(tx, versionId)).length > 0) {
    if (Date.now() > deadline) return 'behind'
    await sleep(LEVEL_POLL_MS)
  }
  const newLanes = await listLaneStates(tx, versionId, 'for update')
  if (sourcesBehind(oldLanes, newLanes).length > 0) return 'behind'
  await refuseNewLetters(tx, version, old)

  const entries: FeedEntry[] = [{ type: 'version' }]
  for (const [at, laneState] of newLanes.entries()) {
    if (laneState.trail) await takeOverStore(tx, laneState)
    const before = oldLanes.find((candidate) => candidate.source === laneState.source)
    if (!before?.position || !laneState.position || before.storeId === laneState.storeId) continue
    entries.push(
      ...(await bridge(tx, before, before.position, laneState, laneState.position, `orphans_${at}`, options)),
    )
  }

  try {
    await options.stableNames.lock(tx, options.readerWaitMs)
    await options.stableNames.publish(tx, versionId)
  } catch (error) {
    throw isLockTimeout(error) ? new PutOff('readers') : error
  }
  await tx.rows(`set local lock_timeout = ${LOCK_WAIT_MS}`)
  // Unfinished versions that this one has overtaken are retired too, so that none of them takes over later.
  await tx.rows(
    `update _versions set status = 'retired', retired_at = now(), requested = false, withdrawn = $2
     where status = 'active' or (status = 'backfilling' and id < $1)`,
    [versionId, version.requested],
  )
  await tx.rows(`update _versions set status = 'active', activated_at = now(), requested = false where id = $1`, [
    versionId,
  ])
  await notify(tx, 'control')
  await appendFeed(tx, versionId, entries)
  return 'switched'
}

/** The sources on which a switch now would take rows away from readers. */
export function sourcesBehind(oldLanes: LaneState[], newLanes: LaneState[]): string[] {
  const isBehind = (laneState: LaneState): boolean => {
    const { source, storeId, config, position, pendingBackfill } = laneState
    if (!position || !isLevel(laneState)) return true
    const before = oldLanes.find((candidate) => candidate.source === source)
    if (before?.storeId === storeId) return false
    if (pendingBackfill) return true
    const old = before?.position
    if (!old) return false
    const needed = config.follow === 'final' ? old.final : old.block
    return position.block < Math.min(needed, config.endBlock ?? needed)
  }
  return newLanes.filter(isBehind).map((laneState) => laneState.source)
}

/** The feed entries that take a reader from where the old version stood to where the new one stands. */
async function bridge(
  tx: Transaction,
  oldLane: Lane,
  old: Position,
  lane: Lane,
  position: Position,
  orphanTable: string,
  options: SwitchOptions,
): Promise<FeedEntry[]> {
  const { source } = lane
  const entries: FeedEntry[] = []
  const shared = await lastSharedBlock(tx, oldLane, old, lane, position, options.hashAt)
  if (shared < old.block) {
    const orphans = await saveOrphans(tx, oldLane, orphanTable, () => `block_number > ${shared}`)
    entries.push({ type: 'retracted', source, from: shared + 1, orphans })
  }
  entries.push({ type: 'added', source, from: shared + 1, to: position.block })
  entries.push({ type: 'finalized', source, from: old.final + 1, to: position.final })
  // What readers were told is final stays so.
  const final = Math.min(old.final, position.block)
  if (final > position.final) await savePosition(tx, lane, { ...position, final })
  return entries
}

async function lastSharedBlock(
  db: Queryable,
  oldLane: Lane,
  old: Position,
  lane: Lane,
  position: Position,
  hashAt: HashAt,
): Promise<number> {
  const held = new Map((await recentBlocks(db, lane)).map((block) => [block.number, block.hash]))
  for (const { number, hash } of await recentBlocks(db, oldLane)) {
    if (number <= old.final) break
    if (number > position.block) continue
    if (hash === (held.get(number) ?? (await hashAt(lane.source, number)))) return number
  }
  return old.final
}
