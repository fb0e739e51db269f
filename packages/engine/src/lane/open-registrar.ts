import { ChainsinkError, type SourceSettings } from '#core'
import type { LaneState } from '#sink/lanes'
import { listVersions } from '#sink/versions'
import { HandlerProjection } from '../handlers/projection.ts'
import type { Registrars } from '../handlers/registrars.ts'
import type { Registrar } from '../read/registrations.ts'
import type { EngineContext } from '../types.ts'

/** Runs a version's own handlers, which are loaded when blocks are first read. */
export function openRegistrar(context: EngineContext, settings: SourceSettings, laneState: LaneState): Registrar {
  let loading: Promise<Registrars | undefined> | undefined
  return async (blocks, source, signal) => {
    loading ??= loadRegistrars(context, laneState)
    const node = { source, concurrency: settings.connection.concurrency, signal }
    return (await loading)?.runOn({ db: context.db, node }, blocks) ?? []
  }
}

async function loadRegistrars(
  context: EngineContext,
  { versionId, source }: LaneState,
): Promise<Registrars | undefined> {
  const version = (await listVersions(context.db)).find(({ id }) => id === versionId)
  const projections = version ? await context.projectionsFor(version, source) : { unavailable: 'its version is gone' }
  if (Array.isArray(projections)) return projections.find((one) => one instanceof HandlerProjection)?.registrars
  throw new ChainsinkError(
    'conflict',
    `Handlers register addresses for source "${source}", but ${projections.unavailable}.`,
  )
}
