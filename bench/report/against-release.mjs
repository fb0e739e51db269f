import { median } from '../lib/statistics.mjs'

/** Of each, less is better. */
const COSTS = {
  seconds: 'wall s',
  readable: 'last row s',
  cpu: 'CPU s',
  postgresCpu: 'PostgreSQL CPU s',
  rss: 'peak MiB',
  size: 'database MiB',
  calls: 'RPC calls',
  p50: 'p50 ms',
  p99: 'p99 ms',
}
const RATES = { backfilled: 'events backfilled a second', megabytes: 'MB/s' }

/** Every figure that both builds have. A `loss` of 0.1 means that today's is a tenth worse. */
export function againstRelease(samples, released) {
  const nameOf = ({ scenario, contestant }) => (contestant === 'chainsink' ? scenario : `${scenario} by ${contestant}`)
  return [...new Set(released.map(nameOf))].flatMap((name) =>
    Object.entries({ ...COSTS, ...RATES }).flatMap(([key, unit]) => {
      const [now, then] = [samples, released].map((all) =>
        median(all.filter((sample) => nameOf(sample) === name).map((sample) => sample[key])),
      )
      if (!now || !then) return []
      return { measure: `${name}: ${unit}`, now, then, loss: key in RATES ? 1 - now / then : now / then - 1 }
    }),
  )
}
