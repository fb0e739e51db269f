import type { IncomingMessage, ServerResponse } from 'node:http'
import { ChainsinkError, describeError, type Logger, pause } from '#core'
import type { Status } from '#sink/lanes'
import { UNUSED_API_KEY } from '../config/borrowed-variables.ts'
import { loadConfig, parseConfig } from '../config/load.ts'
import type { EventsOptions, IndexerMessage } from './events.ts'

export interface IndexerOptions {
  /** For a config object: where its relative paths and the embedded database start. Default: the working directory. */
  directory?: string
  /** Takes the logs in place of standard error. A pino logger fits. */
  log?: Logger
}

export interface Indexer {
  /** The HTTP API as express middleware. It passes on paths that are not its own. `/v1/ws` needs `listen`. */
  readonly router: (request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void) => void
  /** Serves the API on `api.host` and `api.port`, for a program without a server of its own. Gives the URL. */
  listen(): Promise<string>
  /** Begins indexing in the background. */
  start(): Promise<void>
  /** Events in feed order with retractions, until `stop`, the signal or the end of the loop. */
  events(options?: EventsOptions): AsyncIterableIterator<IndexerMessage>
  status(): Promise<Status>
  /** Lets open commits finish, ends streams and iterators, and closes every connection. It cannot start again. */
  stop(): Promise<void>
}

const RESTART_MS = 1000

/**
 * chainsink inside another program. The database is set up when this resolves; nothing is indexed before `start`.
 * @param given The path of a config file, or an object with the same keys.
 */
export async function createIndexer(given: string | object, options: IndexerOptions = {}): Promise<Indexer> {
  const config = await (typeof given === 'string'
    ? loadConfig(given)
    : parseConfig(given, options.directory ?? process.cwd()))
  // Handlers and their tests import this package too, and need none of these.
  const [{ openService }, { eventIterators }, { createLogger }, { readStatus }] = await Promise.all([
    import('../service/service.ts'),
    import('./events.ts'),
    import('../logging/logger.ts'),
    import('#sink/lanes'),
  ])
  const log = options.log ?? createLogger(config.logLevel)
  // The environment plays no part in a config from an object.
  if (!config.file && config.api.dialect && !config.api.key && process.env.API_KEY) log.warn({}, UNUSED_API_KEY)
  const service = await openService(config, log, { role: 'all', once: false, startBlocks: new Map() })
  const api = service.api as NonNullable<typeof service.api>
  const stopping = new AbortController()
  const { signal } = stopping
  const iterators = eventIterators(service.db, config, log, signal)
  let running: Promise<void> | undefined
  let stopped: Promise<void> | undefined

  /** The command would exit and be restarted; here nobody else could do that. */
  async function keepRunning(): Promise<void> {
    for (; !signal.aborted; await pause(RESTART_MS, signal)) {
      await service.run(signal).catch((error) => log.error({ error: describeError(error) }, 'indexing failed'))
    }
  }
  function refuseIfStopped(): void {
    if (signal.aborted)
      throw new ChainsinkError('stopped', 'This indexer has been stopped.', { remedy: 'Create another.' })
  }

  return {
    router: api.router as unknown as Indexer['router'],
    async listen() {
      refuseIfStopped()
      return api.listen(config.api.host, config.api.port)
    },
    async start() {
      refuseIfStopped()
      await iterators.located()
      running ??= keepRunning()
    },
    events(eventsOptions = {}) {
      refuseIfStopped()
      return iterators.open(eventsOptions)
    },
    async status() {
      refuseIfStopped()
      return readStatus(service.db)
    },
    stop() {
      stopping.abort()
      stopped ??= Promise.all([running, iterators.closed()]).then(() => service.close())
      return stopped
    },
  }
}
