import type { Api } from '#api'
import type { Config } from './config/types.ts'
import type { Role } from './service.ts'

/** The port that Prometheus exporters of applications commonly take. */
const FIRST_SIDE_PORT = 9464
const SIDE_PORTS = 100

/**
 * All roles can share one config file, and its port is the API's. Indexers and workers leave that
 * free and take the first free side port, unless a port was given for this very process.
 */
export async function listen(api: Api, config: Config, role: Role, portFlag: string | undefined): Promise<string> {
  const { host, port } = config.api
  const isOwnPort = port === 0 || portFlag !== undefined || process.env.PORT || process.env.INDEXER_API__PORT
  if (role === 'all' || role === 'api' || isOwnPort) return api.listen(host, port)
  for (let side = FIRST_SIDE_PORT; ; side++) {
    if (side === port) continue
    try {
      return await api.listen(host, side)
    } catch (error) {
      const inUse = ((error as Error).cause as NodeJS.ErrnoException | undefined)?.code === 'EADDRINUSE'
      if (!inUse || side >= FIRST_SIDE_PORT + SIDE_PORTS - 1) throw error
    }
  }
}
