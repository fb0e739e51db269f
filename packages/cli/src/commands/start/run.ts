import { setFlagsFromString } from 'node:v8'
import { type Config, loadConfig, suggest } from '#app/config'
import { createLogger } from '#app/logging'
import { openService, type Role, reservePort } from '#app/service'
import { openTelemetry } from '#app/telemetry'
import { ConfigError } from '#core'
import { stopSignal } from '../../stop-signal.ts'
import { showProgress } from '../../terminal/progress.ts'
import type { GlobalOptions } from '../define.ts'

interface StartOptions extends GlobalOptions {
  once?: boolean
  startBlock?: string[]
  rebuild?: boolean
  role: Role
  port?: string
  numThreads?: string
}

export async function start(options: StartOptions): Promise<void> {
  const { once = false, rebuild, role, port } = options
  if ((role === 'api' || role === 'worker') && (once || options.startBlock)) {
    throw new ConfigError(`--once and --start-block are for indexing, which --role ${role} does not do.`)
  }
  if ((role === 'api' || role === 'worker') && rebuild) {
    throw new ConfigError(`--rebuild is for indexing, which --role ${role} does not do.`)
  }
  const flags = [
    { origin: '--port', path: ['api', 'port'], value: port },
    { origin: '--num-threads', path: ['sources', '*', 'concurrency'], value: options.numThreads },
  ].flatMap(({ value, ...flag }) => (value === undefined ? [] : [{ ...flag, value }]))
  const config = await loadConfig(options.config, process.env, flags)
  const startBlocks = new Map(options.startBlock?.map((value) => readStartBlock(value, config)))
  const log = createLogger(config.logLevel)
  const signal = stopSignal(log)

  const reservation = once ? null : await reservePort(config, role, port)
  const telemetry = await openTelemetry(role, log)
  const service = await openService(config, log, { role, once, startBlocks, rebuild })
  // V8 would take a page of handlers' events for long-lived, and from then on put every event in the old heap.
  // Not earlier, since a changed flag makes Node compile its own modules anew.
  if (config.handlers) setFlagsFromString('--no-allocation-site-pretenuring')
  const progress = showProgress(service.db, log)
  try {
    if (service.api && reservation) {
      await reservation.release()
      log.info({ url: await service.api.listen(config.api.host, reservation.port) }, 'listening')
    }
    await service.run(signal)
  } finally {
    await progress.stop()
    await service.close()
    await telemetry?.close()
  }
}

function readStartBlock(value: string, config: Config): [source: string, block: number] {
  const names = config.sources.map((source) => source.name)
  const [, given, digits] = /^(?:(.+?)\s*=\s*)?(\d[\d_]*|0x[0-9a-f]+)$/i.exec(value.trim()) ?? []
  const block = Number(digits?.replaceAll('_', ''))
  if (!Number.isSafeInteger(block))
    throw new ConfigError(`--start-block ${value}: give a block number, or SOURCE=NUMBER.`)
  const source = given ?? (names.length === 1 ? names[0] : undefined)
  if (source === undefined) {
    throw new ConfigError(
      `--start-block ${value}: say which source, as in --start-block ${names[0] ?? 'SOURCE'}=${block}.`,
    )
  }
  if (!names.includes(source))
    throw new ConfigError(`--start-block ${value}: there is no source "${source}". ${suggest(source, names)}`)
  return [source, block]
}
