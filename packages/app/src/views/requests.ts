import { ConfigError, type Logger } from '#core'
import type { Database } from '#postgres'
import type { Version } from '#sink/versions'
import { type Problem, RequestError, saveRequests } from '#views'
import { suggest } from '../config/suggest.ts'
import type { Config } from '../config/types.ts'

/** Gives a version the config's `[[rollups]]` and `[[indexes]]`. If one is wrong, those it had stay as they are. */
export async function requestFromConfig(config: Config, db: Database, version: Version, log: Logger): Promise<void> {
  const describe = ({ path, message, unknown }: Problem): string => {
    const key = path.join('.').replace(/\.(\d+)/, '[$1]')
    return `${config.locate(path)}: ${key} ${message} ${unknown ? suggest(unknown.name, unknown.known) : ''}`.trim()
  }
  try {
    for (const waiting of await saveRequests(db, version.id, { rollups: config.rollups, indexes: config.indexes }))
      log.warn({ error: describe(waiting) }, 'not made yet; it may need an ABI that is still to come')
  } catch (error) {
    throw error instanceof RequestError ? new ConfigError(error.problems.map(describe).join('\n')) : error
  }
}
