import { createServer, type Server } from 'node:net'
import { bind } from '#api/bind'
import type { Config } from '../config/types.ts'
import type { Role } from './service.ts'

/** The port that Prometheus exporters of applications commonly take. */
const FIRST_SIDE_PORT = 9464
const SIDE_PORTS = 100

/** A port that is held while the database is set up, so that a start which cannot listen stores nothing. */
export interface Reservation {
  port: number
  /** Frees it for the API. */
  release(): Promise<void>
}

/**
 * All roles can share one config file, and its port is the API's. Indexers and workers leave that
 * free and take the first free side port, unless a port was given for this very process.
 */
export async function reservePort(config: Config, role: Role, portFlag: string | undefined): Promise<Reservation> {
  const { host, port } = config.api
  const isOwnPort = port === 0 || portFlag !== undefined || process.env.PORT || process.env.INDEXER_API__PORT
  if (role === 'all' || role === 'api' || isOwnPort) return reserve(host, port)
  return reserveFirstFree(host, FIRST_SIDE_PORT, port)
}

/** For `dev`, which may run beside a `start` of the same config. */
export function reserveFreePort({ host, port }: Config['api'], isFixed: boolean): Promise<Reservation> {
  return isFixed ? reserve(host, port) : reserveFirstFree(host, port)
}

async function reserveFirstFree(host: string, first: number, except?: number): Promise<Reservation> {
  for (let port = first; ; port++) {
    if (port === except) continue
    try {
      return await reserve(host, port)
    } catch (error) {
      const inUse = ((error as Error).cause as NodeJS.ErrnoException | undefined)?.code === 'EADDRINUSE'
      if (!inUse || port >= first + SIDE_PORTS - 1) throw error
    }
  }
}

async function reserve(host: string, port: number): Promise<Reservation> {
  const server: Server = createServer((socket) => socket.destroy()).unref()
  await bind(server, host, port)
  return { port, release: () => new Promise((resolve) => server.close(() => resolve())) }
}
