import { FULL_SIZE } from '../lib/options.mjs'
import { median } from '../lib/statistics.mjs'

const BACKFILL_COLUMNS = {
  seconds: 'Wall s',
  readable: 'Last row s',
  rate: 'Events/s',
  cpu: 'CPU s',
  postgresCpu: 'PostgreSQL CPU s',
  nodeCpu: 'Chain node CPU s',
  rss: 'Peak RSS MiB',
  size: 'Database MiB',
  growth: 'Growth %',
  calls: 'RPC calls',
}
const LOAD_COLUMNS = {
  count: 'Timed',
  p50: 'p50 ms',
  p99: 'p99 ms',
  max: 'Max ms',
  sinceMined: 'p99 ms since mined',
  failed: 'Failed or lost',
  queries: 'Queries',
  cpu: 'CPU s of the whole load',
  postgresCpu: 'PostgreSQL CPU s',
  backfilled: 'Events backfilled a second',
}

const format = (figure) => figure?.toLocaleString('en-US', { maximumFractionDigits: figure < 100 ? 2 : 0 }) ?? ''

function table(headings, rows) {
  if (rows.length === 0) return ''
  return [headings, headings.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')
}

/** One row of medians for each scenario and contestant that has the first column's figure. */
function medians(samples, columns, more = {}) {
  const keys = Object.keys(columns)
  const groups = new Map()
  for (const sample of samples.filter((one) => keys[0] in one)) {
    const name = `${sample.scenario}: ${sample.contestant}`
    groups.set(name, [...(groups.get(name) ?? []), sample])
  }
  const rows = [...groups].map(([name, runs]) => [
    name,
    ...keys.map((key) => format(median(runs.map((run) => run[key])))),
    ...Object.values(more).map((cell) => cell(runs)),
  ])
  return table(['Scenario', ...Object.values(columns), ...Object.keys(more)], rows)
}

export function markdown({ machine, options, targets, release, samples, problems }) {
  const list = (object) => Object.entries(object).map((entry) => entry.join(' '))
  const resized = Object.keys(FULL_SIZE).some((key) => options[key] !== FULL_SIZE[key])
  const facts = [
    `${machine.cores} cores (${machine.cpu}), ${machine.memoryGiB} GiB, ${machine.system}, Node ${machine.node}; ` +
      `load average ${format(machine.load)} at the start.`,
    `PostgreSQL ${machine.postgres}: ${list(machine.settings).join(', ')}.`,
    `Peers: ${list(machine.peers).join(', ')}.`,
    `${format(options.blocks)} blocks. Medians of ${options.runs} run(s); of ${options.slowRuns} for Ponder, ` +
      'Subsquid, the other families and scale; one run of the rest.',
    resized && '**This is not the workload that the targets are set for.**',
    options.profile && '**chainsink ran under the profiler.**',
  ]
  const targetRows = targets.map(({ measure, figure, unit = '', target, result }) => [
    measure,
    figure === Number.POSITIVE_INFINITY ? 'requests failed' : format(figure) + unit,
    target,
    result,
  ])
  const releaseRows = release.map(({ measure, now, then, loss }) => [
    measure,
    format(now),
    format(then),
    `${Math.round(100 * loss)}%`,
  ])
  const everyRun = { 'Wall s of each run': (runs) => runs.map(({ seconds }) => format(seconds)).join(', ') }
  const parts = [
    facts
      .filter(Boolean)
      .map((fact) => `- ${fact}`)
      .join('\n'),
    table(['Measure', 'Figure', 'Target', 'Result'], targetRows),
    medians(samples, BACKFILL_COLUMNS, everyRun),
    medians(samples, LOAD_COLUMNS),
    table(['Against the released commit', 'Now', 'Released', 'Worse by'], releaseRows),
    ...problems.map(
      ({ name, message, fatal }) =>
        `**${name} ${fatal ? 'failed' : 'could not be installed or run, and was left out'}:**\n\`\`\`\n${message}\n\`\`\``,
    ),
  ]
  return parts.filter(Boolean).join('\n\n')
}
