import { isDeepStrictEqual } from 'node:util'
import { dependsOnHandlers, type SourceSettings } from '#core'
import type { Queryable } from '#postgres'
import { configuredPart, type LaneState, listLaneStatesUnmigrated } from '#sink/lanes'
import { listVersions, type Version } from '#sink/versions'
import type { VersionConfig, VersionLane } from '../types.ts'
import { asStored, storedSource } from './config-changes.ts'

/** Why a new version does not keep a source's rows, in words that follow the source's name. */
export const REBUILD_REASONS = {
  new_source: 'it has no rows yet',
  asked: '--rebuild was given',
  only_app_version: 'nothing but app_version changed',
  start_block: '--start-block names it',
  settings: 'its settings changed',
  handlers_register: 'handlers choose its addresses',
  no_decoder_revision: 'its adapter has no decoderRevision',
  decoder: 'another release decoded its rows',
} as const

export type RebuildReason = keyof typeof REBUILD_REASONS

/** What a new version does about one source. `earlier` is the lane whose rows it keeps, or else the one that it replaces. */
export type Reuse = { settings: SourceSettings } & (
  | { reason: null; earlier: VersionLane }
  | { reason: RebuildReason; earlier: VersionLane | undefined }
)

interface Current {
  version: Version
  laneStates: LaneState[]
}

/** Decides, for each source of a config that is not a version yet, whether its rows can be kept. It only reads. */
export async function decideReuse(db: Queryable, config: VersionConfig): Promise<Reuse[]> {
  const current = await currentVersions(db)
  const forced = config.rebuild ? 'asked' : current.some((one) => isSameConfig(one, config)) ? 'only_app_version' : null
  return config.sources.map((settings): Reuse => {
    const candidates = current.flatMap(({ version, laneStates }) =>
      laneStates
        .filter(({ source, position }) => source === settings.name && position && position.block >= position.firstBlock)
        .map((laneState) => ({ version, laneState })),
    )
    const replaced = candidates.at(-1)
    if (!replaced) return { settings, reason: 'new_source', earlier: undefined }
    const overruled = forced ?? (config.startBlocks?.has(settings.name) ? 'start_block' : null)
    const kept = overruled ? undefined : candidates.find(({ laneState }) => whyNot(laneState, settings) === null)
    if (kept) return { settings, reason: null, earlier: kept }
    return { settings, reason: overruled ?? whyNot(replaced.laneState, settings) ?? 'settings', earlier: replaced }
  })
}

/** Those that are being built come first, newest first, so that a rebuild which is under way is not lost. */
async function currentVersions(db: Queryable): Promise<Current[]> {
  const versions = await listVersions(db)
  const building = versions.filter(({ status }) => status === 'backfilling').reverse()
  const current: Current[] = []
  for (const version of [...building, ...versions.filter(({ status }) => status === 'active')])
    current.push({ version, laneStates: await listLaneStatesUnmigrated(db, version.id) })
  return current
}

function isSameConfig({ version, laneStates }: Current, config: VersionConfig): boolean {
  const isUnchanged = (settings: SourceSettings): boolean =>
    laneStates.some((laneState) => laneState.source === settings.name && hasSettings(laneState, settings))
  return (
    isDeepStrictEqual(version.definition, asStored(config.definition)) &&
    laneStates.length === config.sources.length &&
    config.sources.every(isUnchanged)
  )
}

function hasSettings(laneState: LaneState, settings: SourceSettings): boolean {
  return isDeepStrictEqual(configuredPart(laneState.config), storedSource(settings))
}

function whyNot(laneState: LaneState, settings: SourceSettings): RebuildReason | null {
  const { decoderRevision } = settings.adapter
  if (!hasSettings(laneState, settings)) return 'settings'
  if (dependsOnHandlers(laneState.config.definition)) return 'handlers_register'
  if (decoderRevision === undefined) return 'no_decoder_revision'
  return laneState.decoderRevision === decoderRevision ? null : 'decoder'
}
