import { digestOf } from '#core'
import type { Config } from './types.ts'

const LONGEST_SCHEMA = 63
/** Sources may be added while it runs. Connections are opened only as they are needed. */
const LEAST_POOL_SIZE = 40

/**
 * The config as `chainsink dev` runs it: in a schema of its own, so that it shares no row, lease or feed with
 * `start`, and without what would send something or hold a rebuild back.
 */
export function devConfig(config: Config): Config {
  const { schema, poolSize } = config.database
  const fits = Buffer.byteLength(`${schema}_dev`) <= LONGEST_SCHEMA
  return {
    ...config,
    database: {
      ...config.database,
      schema: `${fits ? schema : `chainsink_${digestOf(schema).slice(0, 16)}`}_dev`,
      poolSize: Math.max(poolSize, LEAST_POOL_SIZE),
    },
    autoActivate: true,
    subscriptions: {},
    inbox: {},
    schedule: undefined,
  }
}
