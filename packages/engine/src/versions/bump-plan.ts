import { type LaneState, listContracts, listLaneStatesUnmigrated, withRuntimeContracts } from '#sink/lanes'
import { activeVersion, listVersions, measureLane, unchangedParts } from '#sink/versions'
import { openSource } from '../lane/open-source.ts'
import { ChainReader } from '../read/chain-reader.ts'
import { withAddedSources } from '../source-settings.ts'
import type { EngineContext, VersionConfig, VersionLane } from '../types.ts'
import { asStored, storedSource } from './config-changes.ts'
import { decideReuse, type RebuildReason, type Reuse } from './reuse.ts'

/** Null stands for a block that only the node can name. */
export interface PlannedSpan {
  from: number | null
  to: number | null
}

export interface SourcePlan {
  source: string
  /** `reuse` keeps its rows. `rebuild` decodes them again from the archive, and from the node for `fetch`. */
  rows: 'reuse' | 'rebuild'
  reason: RebuildReason | null
  /** The version whose rows it keeps. */
  shared_with: string | null
  /** Handlers' tables and `[[tables]]`. Where the rows are kept, those that did not change are copied: all, or `some`. */
  tables: 'none' | 'copy' | 'some' | 'rebuild'
  /** As many as it has now. The estimates go by this, so they are zero for a new source. */
  events: number
  /** The final blocks that the archive lacks. */
  fetch: PlannedSpan[]
  /** Without the wait for the node. */
  seconds: number
  bytes: number
}

/** As `chainsink versions plan --json` gives it. */
export interface BumpPlan {
  app_version: string
  active: string
  /** False while `app_version` still names a version that exists, so that `start` would not act on the plan. */
  bumped: boolean
  sources: SourcePlan[]
  seconds: number
  bytes: number
}

/** Of the benchmark on two cores, rounded down. */
const EVENTS_PER_SECOND = { rows: 25_000, rebuild: 50_000, some: 50_000, copy: 150_000, none: Number.POSITIVE_INFINITY }
/** For tables of which no version has an example: about one small row for each event. */
const TABLE_BYTES_PER_EVENT = 200

/** What a new version with this config would reuse, rebuild and fetch. It writes nothing and asks no node. */
export async function planBump(context: EngineContext, configured: VersionConfig): Promise<BumpPlan> {
  const { db } = context
  const config = await withAddedSources(db, configured)
  const active = await activeVersion(db)
  const sources: SourcePlan[] = []
  for (const reuse of await decideReuse(db, config)) sources.push(await planSource(context, config, reuse, active.id))
  const total = (key: 'seconds' | 'bytes'): number => sources.reduce((sum, source) => sum + source[key], 0)
  return {
    app_version: config.appVersion,
    active: active.appVersion,
    bumped: !(await listVersions(db)).some(({ appVersion }) => appVersion === config.appVersion),
    sources,
    seconds: total('seconds'),
    bytes: total('bytes'),
  }
}

async function planSource(
  context: EngineContext,
  config: VersionConfig,
  reuse: Reuse,
  activeId: number,
): Promise<SourcePlan> {
  const { settings, reason, earlier } = reuse
  const events = earlier?.laneState.events ?? 0
  const tables = planTables(config, reuse)
  const bytes = earlier ? await measure(context, earlier) : { rows: 0, tables: 0 }
  return {
    source: settings.name,
    rows: reason === null ? 'reuse' : 'rebuild',
    reason,
    shared_with: reason === null ? earlier.version.appVersion : null,
    tables,
    events,
    fetch: reason === null ? [] : await planFetch(context, config, reuse, activeId),
    seconds: Math.ceil((reason === null ? 0 : events / EVENTS_PER_SECOND.rows) + events / EVENTS_PER_SECOND[tables]),
    bytes: Math.round((reason === null ? 0 : bytes.rows) + (tables === 'none' ? 0 : bytes.tables)),
  }
}

function planTables(config: VersionConfig, { reason, earlier }: Reuse): SourcePlan['tables'] {
  const definition = asStored(config.definition)
  const partsAlsoIn = (other: VersionConfig['definition']): number => {
    const { mapped, handlers } = unchangedParts(other, definition)
    return mapped.length + Number(handlers)
  }
  const all = partsAlsoIn(definition)
  if (all === 0) return 'none'
  const copied = reason === null ? partsAlsoIn(earlier.version.definition) : 0
  if (copied === 0) return 'rebuild'
  return copied === all ? 'copy' : 'some'
}

/** A version's own tables hold all its sources, so each is given its share by events. */
async function measure(
  { db }: EngineContext,
  { version, laneState }: VersionLane,
): Promise<{ rows: number; tables: number }> {
  const { rows, ownTables } = await measureLane(db, laneState)
  const all = (await listLaneStatesUnmigrated(db, version.id)).reduce((sum, { events }) => sum + events, 0)
  const perEvent = ownTables > 0 && all > 0 ? ownTables / all : TABLE_BYTES_PER_EVENT
  return { rows, tables: perEvent * laneState.events }
}

async function planFetch(
  context: EngineContext,
  config: VersionConfig,
  { settings, earlier }: Reuse,
  activeId: number,
): Promise<PlannedSpan[]> {
  const { name, startBlock, endBlock } = settings
  const held = earlier?.laneState.position
  const from =
    config.startBlocks?.get(name) ?? (typeof startBlock === 'number' ? startBlock : (held?.startBlock ?? null))
  const to = held ? Math.min(held.final, endBlock ?? held.final) : endBlock
  if (from === null || to === null) return [{ from, to }]

  const laneState: LaneState = {
    versionId: activeId,
    storeId: earlier?.laneState.storeId ?? activeId,
    source: name,
    config: withRuntimeContracts(storedSource(settings), await listContracts(context.db, name)),
    revision: 0,
    position: null,
    events: 0,
    pendingBackfill: null,
    decoderRevision: null,
    trail: null,
  }
  const source = openSource(context, settings, laneState)
  try {
    const gaps = from <= to ? await new ChainReader(context.db, laneState, source).gaps({ from, to }) : []
    const endsLater = endBlock !== earlier?.laneState.config.endBlock && (endBlock === null || endBlock > to)
    return endsLater ? [...gaps, { from: Math.max(from, to + 1), to: endBlock }] : gaps
  } finally {
    await source.close?.()
  }
}
