import type { Governor, JsonObject, Logger, SourceContext, SourceSettings } from '#core'
import type { Database, Queryable, Transaction } from '#postgres'
import type { DeadLetterKind } from '#sink'
import type { Membership } from '#sink/cluster'
import type { LaneState } from '#sink/lanes'
import type { Version } from '#sink/versions'
import type { Projection } from '#sink/write'

/** One source of one version. */
export interface VersionLane {
  version: Version
  laneState: LaneState
}

/** A source that was added at run time. With `unavailable`, its settings say what it indexes but not where its nodes are. */
export interface OpenedSource {
  settings: SourceSettings
  unavailable?: string
}

/** The part of the config that says what a version indexes. */
export interface VersionConfig {
  appVersion: string
  sources: SourceSettings[]
  /** Those that were added at run time, which every version has too. */
  addedSources?(db: Queryable): Promise<OpenedSource[]>
  /** Whatever else decides its rows, by config key. A change needs a bump. */
  definition: JsonObject
  /** `--rebuild`: a new version shares no rows. */
  rebuild?: boolean
  /** `--start-block`, by source. A new version does not share the rows of these. */
  startBlocks?: Map<string, number>
  /** Where a key is set, for messages. */
  locate(path: (string | number)[]): string
  /** Called in the transaction that takes the config in, unless that is refused. */
  registered?(tx: Transaction, version: Version, isNew: boolean): Promise<void>
}

/** What is needed to work on any version's sources. Older versions take only their connection from `sources`. */
export interface EngineContext {
  db: Database
  log: Logger
  /** Says when indexing should stand back for the API's users. */
  governor: Governor
  sources: SourceSettings[]
  /** Those that were added at run time, as they stand now. One that has not changed keeps its `settings` object. */
  addedSources?(): Promise<OpenedSource[]>
  sourceContext(source: string): Pick<SourceContext, 'observer' | 'countSkipped' | 'onHistory'>
  deadLetterKinds: DeadLetterKind[]
  /** A query for the lowest feed entry from which a subscription has yet to go on. Retention spares what follows. */
  slowestSubscription: string
  /** False outside the scan windows, when no source is indexed. Omitted: there are none. */
  mayScan?(): boolean
  /** The tables that a version derives from a source, or why this process cannot keep them. */
  projectionsFor(version: Version, source: string): Promise<Projection[] | { unavailable: string }>
}

/** Starts other work that holds leases, under the process's one `Membership`. A `once` run lets it finish. */
export type SideService = (
  membership: Membership,
  stop: AbortSignal,
) => { finish(): Promise<void>; stop(): Promise<void> }

export interface EngineOptions {
  sideService?: SideService
  /** This process's own version, already registered. */
  appVersion: string
  autoActivate: boolean
  role: string
  /** Index to `end_block` or the present head, switch versions if due, and return. */
  once: boolean
  /** `--start-block`, by source. */
  startBlocks: Map<string, number>
}
