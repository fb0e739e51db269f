import { median } from '../lib/statistics.mjs'
import { QUESTIONS } from '../scenarios/analysts.mjs'
import { KINDS, REQUESTS_PER_SECOND } from '../scenarios/api.mjs'
import { LATENCY_MS } from '../scenarios/backfill.mjs'
import { DEV_EVENTS } from '../scenarios/dev.mjs'
import { MAINNET_BLOCKS, YEAR_REQUESTS } from '../scenarios/history.mjs'
import { FAMILIES } from '../scenarios/index.mjs'
import { READS } from '../scenarios/reads.mjs'
import { CROWD_FACTOR, EVENTS_PER_SECOND } from '../scenarios/stream.mjs'

const atLeast = (limit, unit = '×', shown = limit) => ({
  unit,
  text: `at least ${shown}${unit}`,
  holds: (figure) => figure >= limit,
})
const atMost = (limit, unit = '×') => ({ unit, text: `at most ${limit}${unit}`, holds: (figure) => figure <= limit })
const under = (limit, unit = '×', shown = limit) => ({
  unit,
  text: `under ${shown}${unit}`,
  holds: (figure) => figure < limit,
})

/** Every target, with its figure where this run measured all that it takes. */
export function targets(samples, { clients }) {
  const of = (scenario, key, contestant = 'chainsink') =>
    median(samples.filter((one) => one.scenario === scenario && one.contestant === contestant).map((one) => one[key]))
  const ratio = (key, scenario, base) => of(scenario, key) / of(base, key)
  // A peer's clock stops when its last row can be read.
  const againstEnvio = (scenario, same = scenario) => of(same, 'seconds', 'envio') / of(scenario, 'readable')
  const cold = (name, scenario, same) => [
    [`${name}, until the last row can be read: speed against Envio`, againstEnvio(scenario, same), atLeast(3)],
    [
      `${name}, until everything is indexed: time against COPY`,
      of(scenario, 'seconds') / of('cold', 'seconds', 'copy'),
      atMost(2),
    ],
  ]
  const againstPonder = (scenario) => of('bump', 'seconds', 'ponder') / of(scenario, 'seconds')
  const pages = (scenario, when, limit) =>
    KINDS.map((kind) => [
      `\`/v1/events\` by ${kind}, ${when}: p99`,
      of(scenario, 'failed', kind) > 0 ? Number.POSITIVE_INFINITY : of(scenario, 'p99', kind),
      under(limit, ' ms'),
    ])
  const [streams, crowd] = [clients, CROWD_FACTOR * clients].map(
    (count) => `${count} SSE clients at ${EVENTS_PER_SECOND} events a second`,
  )
  const nearScan = (key) => of('near-ratio', key) / of('near-ratio', 'plainMs')
  const history = [
    ['Quiet NEAR scan of ten-block files: CPU time against `JSON.parse` of the bytes', nearScan('oursMs'), under(0.5)],
    ['Quiet NEAR scan of single blocks: the same', nearScan('singlyMs'), under(0.5)],
    [
      "Stellar ledgers for USDC: speed against the SDK's decoding",
      of('stellar-ratio', 'plainMs') / of('stellar-ratio', 'oursMs'),
      atLeast(10),
    ],
    ...Object.keys(MAINNET_BLOCKS).flatMap((name) => [
      [`${name}: peak memory on mainnet blocks`, of(`${name}-mainnet-long`, 'rss'), under(400, ' MiB')],
      [
        `${name}: peak memory at ten times the blocks`,
        ratio('rss', `${name}-mainnet-long`, `${name}-mainnet`),
        under(1.3),
      ],
    ]),
    ...Object.entries(YEAR_REQUESTS).map(([name, limit]) => [
      `${name}: requests for a year of a quiet contract`,
      of(`${name}-year`, 'calls'),
      under(limit, ''),
    ]),
  ]
  const rows = [
    ...cold('Cold backfill', 'cold'),
    ...cold('Plain start', 'plain', 'cold'),
    // The margin is for the spread between runs.
    [
      'Plain start, until the last row can be read: time against `--once`',
      ratio('readable', 'plain', 'cold'),
      atMost(1.1),
    ],
    ...cold(`Cold backfill at ${LATENCY_MS} ms`, 'latency'),
    ['With a handler: time against the backfill without', ratio('seconds', 'handler', 'cold'), atMost(1.3)],
    [
      'With a handler, until the last row can be read: speed against Envio',
      againstEnvio('handler', 'cold'),
      atLeast(1),
    ],
    ['Bump of the handler: time against the backfill without', ratio('seconds', 'handler-bump', 'cold'), atMost(0.5)],
    ["Bump of the handler: speed against Ponder's cached re-index", againstPonder('handler-bump'), atLeast(4)],
    ['Bump of the handler: more disk', of('handler-bump', 'growth'), under(35, '%')],
    [`${READS} distinct contract reads at ${LATENCY_MS} ms`, of('reads', 'seconds'), under(100, ' s')],
    [`\`chainsink dev\` on ${DEV_EVENTS} events: from a save to the API`, of('dev', 'seconds'), under(2, ' s')],
    [
      'Bump of one source in five: time against all five',
      ratio('seconds', 'bump-of-one', 'bump-of-five'),
      under(1 / 3, '×', '1/3'),
    ],
    ['Without `blockTimestamp`: speed against Envio', againstEnvio('no-timestamps'), atLeast(2.5)],
    ['RPC calls for the cold backfill', of('cold', 'calls'), under(200, '')],
    ["Bump from the archive: speed against Ponder's cached re-index", againstPonder('bump'), atLeast(4)],
    ['Peak memory', of('cold', 'rss'), under(300, ' MiB')],
    ['Peak memory at ten times the events', ratio('rss', 'scale', 'cold'), under(1.3)],
    ['Peak memory with a handler', of('handler', 'rss'), under(300, ' MiB')],
    ["Peak memory with a million keys in a handler's table", of('many-keys', 'rss'), under(300, ' MiB')],
    ['Time at ten times the events', ratio('seconds', 'scale', 'cold'), under(12)],
    ["Database size against Ponder's", (100 * of('cold', 'size')) / of('cold', 'size', 'ponder'), under(60, '%')],
    ...FAMILIES.map((name) => [
      `${name}: events a second against EVM`,
      of(name, 'rate') / of('cold', 'rate'),
      atLeast(1 / 3, '×', '1/3'),
    ]),
    ['RPC calls for a sparse contract over 10 million blocks', of('sparse', 'calls'), under(200, '')],
    ...history,
    [`${streams}: commit to arrival, p99`, of('stream', 'p99'), under(100, ' ms')],
    [`${streams}: events lost`, of('stream', 'failed'), atMost(0, '')],
    // The margin is for the indexer's own queries, which vary with how blocks fall into commits.
    [`${streams}: queries against one client`, of('stream', 'queries') / of('stream-alone', 'queries'), atMost(1.2)],
    [`${crowd}: commit to arrival, p99`, of('crowd', 'p99'), under(250, ' ms')],
    [`${crowd}: events lost`, of('crowd', 'failed'), atMost(0, '')],
    ...Object.keys(QUESTIONS).flatMap((name) => [
      [`Analysts, ${name}`, of('analysts', 'ms', name), under(50, ' ms')],
      [`Analysts, ${name}: time against a scan`, of('analysts', 'ms', name) / of('analysts', 'ms', 'scan'), under(0.1)],
    ]),
    [
      'Keeping the rollups: CPU time against the rest of a backfill',
      of('analysts', 'rollupCpu') / (of('scale', 'cpu') + of('scale', 'postgresCpu') - of('analysts', 'rollupCpu')),
      atMost(0.1),
    ],
    [
      'Keeping the rollups: wall time, if none of it ran beside the backfill',
      of('analysts', 'rollupSeconds') / (of('scale', 'seconds') - of('analysts', 'rollupSeconds')),
      atMost(0.1),
    ],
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
