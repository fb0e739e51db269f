import { median } from '../lib/statistics.mjs'
import { KINDS, REQUESTS_PER_SECOND } from '../scenarios/api.mjs'
import { LATENCY_MS } from '../scenarios/backfill.mjs'
import { FAMILIES } from '../scenarios/index.mjs'
import { EVENTS_PER_SECOND } from '../scenarios/stream.mjs'

const atLeast = (limit, unit = '×', shown = limit) => ({
  unit,
  text: `at least ${shown}${unit}`,
  holds: (figure) => figure >= limit,
})
const atMost = (limit, unit = '×') => ({ unit, text: `at most ${limit}${unit}`, holds: (figure) => figure <= limit })
const under = (limit, unit = '×') => ({ unit, text: `under ${limit}${unit}`, holds: (figure) => figure < limit })

/** Every target, with its figure where this run measured all that it takes. */
export function targets(samples, { clients }) {
  const of = (scenario, key, contestant = 'chainsink') =>
    median(samples.filter((one) => one.scenario === scenario && one.contestant === contestant).map((one) => one[key]))
  const against = (peer, scenario) => of(scenario, 'seconds', peer) / of(scenario, 'seconds')
  const cold = (scenario, ms) => [
    [`Cold backfill at ${ms} ms: speed against Envio`, against('envio', scenario), atLeast(3)],
    [
      `Cold backfill at ${ms} ms: time against COPY`,
      of(scenario, 'seconds') / of('cold', 'seconds', 'copy'),
      atMost(2),
    ],
  ]
  const pages = (scenario, when, limit) =>
    KINDS.map((kind) => [
      `\`/v1/events\` by ${kind}, ${when}: p99`,
      of(scenario, 'failed', kind) > 0 ? Number.POSITIVE_INFINITY : of(scenario, 'p99', kind),
      under(limit, ' ms'),
    ])
  const streams = `${clients} SSE clients at ${EVENTS_PER_SECOND} events a second`
  const rows = [
    ...cold('cold', 0),
    ...cold('latency', LATENCY_MS),
    ['Without `blockTimestamp`: speed against Envio', against('envio', 'no-timestamps'), atLeast(2.5)],
    ['RPC calls for the cold backfill', of('cold', 'calls'), under(200, '')],
    ["Bump from the archive: speed against Ponder's cached re-index", against('ponder', 'bump'), atLeast(4)],
    ['Peak memory', of('cold', 'rss'), under(300, ' MiB')],
    ['Peak memory at ten times the events', of('scale', 'rss') / of('cold', 'rss'), under(1.3)],
    ['Time at ten times the events', of('scale', 'seconds') / of('cold', 'seconds'), under(12)],
    ["Database size against Ponder's", (100 * of('cold', 'size')) / of('cold', 'size', 'ponder'), under(60, '%')],
    ...FAMILIES.map((name) => [
      `${name}: events a second against EVM`,
      of(name, 'rate') / of('cold', 'rate'),
      atLeast(1 / 3, '×', '1/3'),
    ]),
    ['RPC calls for a sparse contract over 10 million blocks', of('sparse', 'calls'), under(200, '')],
    [`${streams}: commit to arrival, p99`, of('stream', 'p99'), under(100, ' ms')],
    [`${streams}: events lost`, of('stream', 'failed'), atMost(0, '')],
    // The margin is for the indexer's own queries, which vary with how blocks fall into commits.
    [`${streams}: queries against one client`, of('stream', 'queries') / of('stream-alone', 'queries'), atMost(1.2)],
    ...pages('api', `at ${REQUESTS_PER_SECOND} requests a second`, 25),
    ...pages('api-backfill', 'during a backfill', 200),
  ]
  const traceTarget = of('antelope-traces', 'target')
  if (traceTarget) rows.push(['Antelope traces', of('antelope-traces', 'megabytes'), atLeast(traceTarget, ' MB/s')])

  return rows.map(([measure, figure, { unit, text, holds }]) => {
    if (figure === undefined || Number.isNaN(figure)) return { measure, target: text, result: 'not measured' }
    return { measure, figure, unit, target: text, result: holds(figure) ? 'met' : 'missed' }
  })
}
