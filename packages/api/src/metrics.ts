import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client'
import type { SourceContext } from '#core'
import type { Database } from '#postgres'
import type { SourceStatus, Status } from '#sink/lanes'
import { probeStatus } from './probe-status.ts'

export interface Metrics {
  /** Other parts register their own metrics here. */
  registry: Registry
  /** What an adapter reports its requests to. */
  sourceContext(source: string): Pick<SourceContext, 'observer' | 'countSkipped' | 'onHistory'>
  observeRequest(method: string, route: string, status: number, seconds: number): void
  countDelivery(subscription: string, outcome: string, messages: number): void
  /** How many streams are open. */
  streams: Gauge
  /** Prometheus text, with the database's figures as of now. */
  scrape(): Promise<string>
}

const SECONDS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10]

const SOURCE_GAUGES: [name: string, help: string, read: (source: SourceStatus) => number | null][] = [
  ['events', 'Events stored.', (source) => source.events],
  ['block', 'The last block indexed.', (source) => source.block],
  ['final_block', 'The last indexed block that is final.', (source) => source.final],
  ['head_block', 'The newest block that the node has.', (source) => source.head],
  ['lag_blocks', 'Blocks behind the target.', (source) => source.lag],
  ['dead_letters', 'Open dead letters.', (source) => source.dead_letters],
]

export function createMetrics(db: Database): Metrics {
  const registry = new Registry()
  const define = (name: string, help: string, ...labelNames: string[]) => ({
    name: `chainsink_${name}`,
    help,
    labelNames,
    registers: [registry],
  })
  const timer = (...definition: Parameters<typeof define>): Histogram =>
    new Histogram({ ...define(...definition), buckets: SECONDS })

  const rpcCalls = new Counter(define('rpc_calls_total', 'Calls to nodes, each of a batch too.', 'source', 'method'))
  const rpcErrors = new Counter(define('rpc_errors_total', 'Requests to nodes that failed.', 'source', 'fault'))
  const rpcSeconds = timer('rpc_duration_seconds', 'How long requests to nodes took.', 'source')
  const skipped = new Counter(define('skipped_total', 'Things that an adapter passed over.', 'source', 'what'))
  const historyBlocks = new Counter(
    define('history_blocks_total', 'Blocks read by way of a history service.', 'source'),
  )
  const historyProblems = new Counter(
    define('history_problems_total', 'Times that a history service failed, disagreed or lagged.', 'source', 'problem'),
  )
  const deliveries = new Counter(
    define('deliveries_total', 'Attempts to deliver a message: delivered, failed or dead.', 'subscription', 'outcome'),
  )
  const requests = timer('http_request_duration_seconds', 'How long API requests took.', 'method', 'route', 'status')
  const databaseUp = new Gauge(define('database_up', '1 if the database answered this scrape.'))
  const state = new Gauge(define('source_state', "1 for a source's present state.", 'source', 'app_version', 'state'))
  const gauges = SOURCE_GAUGES.map(([name, help, read]) => ({
    gauge: new Gauge(define(name, help, 'source', 'app_version')),
    read,
  }))
  collectDefaultMetrics({ register: registry })

  function show(status: Status | null): void {
    databaseUp.set(status ? 1 : 0)
    state.reset()
    for (const { gauge } of gauges) gauge.reset()
    for (const version of status ? [status, ...status.backfilling] : []) {
      for (const source of version.sources) {
        const labels = { source: source.name, app_version: version.app_version ?? '' }
        state.set({ ...labels, state: source.state }, 1)
        for (const { gauge, read } of gauges) {
          const value = read(source)
          if (value !== null) gauge.set(labels, value)
        }
      }
    }
  }

  return {
    registry,
    streams: new Gauge(define('streams', 'Open event streams.')),
    sourceContext: (source) => ({
      observer: {
        onRequest({ method, calls, durationMs, fault }) {
          rpcCalls.inc({ source, method }, calls)
          rpcSeconds.observe({ source }, durationMs / 1000)
          if (fault) rpcErrors.inc({ source, fault })
        },
      },
      countSkipped: (what) => skipped.inc({ source, what }),
      onHistory(report) {
        if ('blocks' in report) historyBlocks.inc({ source }, report.blocks)
        else historyProblems.inc({ source, problem: report.problem })
      },
    }),
    observeRequest: (method, route, status, seconds) => requests.observe({ method, route, status }, seconds),
    countDelivery: (subscription, outcome, messages) => deliveries.inc({ subscription, outcome }, messages),
    async scrape() {
      show(await probeStatus(db))
      return registry.metrics()
    },
  }
}
