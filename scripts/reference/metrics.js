import { createMetrics } from '#api'
import { code, described, page, table } from './markdown.js'

const INTRODUCTION =
  "`GET /metrics` serves these to Prometheus, beside Node's own. Those with an `app_version` label come from the " +
  'database, so they are the same on every process, and are left out while it is down. The others count only the ' +
  'process that is scraped.'

export function metricsPage() {
  // Only a scrape needs the database.
  const metrics = createMetrics(null).registry.getMetricsAsArray()
  const rows = metrics
    .filter(({ name }) => name.startsWith('chainsink_'))
    .map(({ name, type, labelNames, help }) => [
      code(name),
      type,
      labelNames.map(code).join(', '),
      described(name, help),
    ])
  return page('Metrics', "the metrics' definitions", [
    INTRODUCTION,
    ...table(['Metric', 'Type', 'Labels', 'Meaning'], rows),
  ])
}
