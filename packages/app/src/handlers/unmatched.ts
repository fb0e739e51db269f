import { childController, describeError, type Logger, pause } from '#core'
import type { Selector } from '#engine/handlers'
import { type Database, escapeIdentifier, escapeLiteral } from '#postgres'
import { caughtUpSources } from '#sink/lanes'
import { activeVersion } from '#sink/versions'
import { nearest } from '../config/suggest.ts'
import type { Config } from '../config/types.ts'
import { describedFor, describeSources } from './described-events.ts'
import { shapesOf } from './unknown-names.ts'
import { type Wanted, type WantedValue, wantedBy } from './wanted-names.ts'

const POLL_MS = 1000
/** A search that finds nothing reads everything, so in a large database it is given up. */
const SEARCH_MS = 5000
const SAMPLED_ROWS = 1000

/** Does `work`, and once the config's version is active and has caught up, warns of what has matched nothing. */
export async function warningOfUnmatched(
  config: Config,
  db: Database,
  log: Logger,
  work: () => Promise<void>,
  stop: AbortSignal,
): Promise<void> {
  if (config.handlers === undefined && config.tables.length === 0) return work()
  let isDone = false
  const look = async (): Promise<void> => {
    try {
      const { id, appVersion } = await activeVersion(db)
      if (appVersion !== config.appVersion || (await caughtUpSources(db, id)).length < config.sources.length) return
      isDone = true
      for (const problem of await findUnmatched(config, db)) log.warn({ problem }, 'nothing has matched')
    } catch (error) {
      log.debug({ error: describeError(error) }, 'tables and handlers were not compared with the events')
    }
  }
  const controller = childController(stop)
  const watch = async (): Promise<void> => {
    for (await pause(POLL_MS, controller.signal); !isDone && !controller.signal.aborted; ) {
      await look()
      await pause(POLL_MS, controller.signal)
    }
  }
  const watching = watch()
  try {
    await work()
  } finally {
    controller.abort()
    controller.release()
    await watching
  }
  if (!isDone && !stop.aborted) await look()
}

/** What an ABI vouches for is left out: a rare event is no mistake. */
async function findUnmatched(config: Config, db: Database): Promise<string[]> {
  const shapes = await describeSources(config.sources)
  const search = <Row extends object>(sql: string): Promise<Row[]> =>
    db.transaction(async (tx) => {
      await tx.rows(`set local statement_timeout = ${SEARCH_MS}`)
      return tx.rows<Row>(sql)
    })
  const hasNone = async (rows: string): Promise<boolean> => (await search(`select from ${rows} limit 1`)).length === 0
  const hint = async (word: string | undefined, sample: string): Promise<string> => {
    const seen = await search<{ name: string }>(`select distinct name from (${sample} limit ${SAMPLED_ROWS}) sample`)
    const meant = word && nearest(word, seen.map(({ name }) => name).filter(Boolean))
    if (!meant) return ''
    return meant === word ? ' Change app_version to fill it.' : ` Did you mean "${meant}"?`
  }

  const problems: string[] = []
  for (const wanted of await wantedBy(config)) {
    const known = shapesOf(wanted, describedFor(wanted.selector, config, shapes))
    const events = eventsOf(wanted.selector, config)
    if (await hasNone(wanted.table ? escapeIdentifier(wanted.table) : events)) {
      if (known.length > 0) continue
      const others = eventsOf({ ...wanted.selector, event: undefined }, config)
      const meant = await hint(wanted.selector.event, `select name from ${others}`)
      problems.push(`${wanted.subject} has matched no event so far.${meant}`)
      continue
    }
    for (const value of wanted.values) {
      const [name] = value.path
      if (known.some(({ columns }) => columns.some(({ path }) => path.join() === value.path.join()))) continue
      const filled = rowsWith(wanted, value, events)
      if (!filled || !(await hasNone(filled))) continue
      const meant = await hint(
        name,
        `select jsonb_object_keys(args) as name from ${events} and jsonb_typeof(args) = 'object'`,
      )
      problems.push(`${value.subject} has found no value so far.${meant}`)
    }
  }
  return problems
}

function rowsWith({ table }: Wanted, { column, path }: WantedValue, events: string): string | undefined {
  if (!table) return `${events} and args ? ${escapeLiteral(path[0] ?? '')}`
  if (!column) return undefined
  return `${escapeIdentifier(table)} where ${escapeIdentifier(column)} is not null or misfits ? ${escapeLiteral(column)}`
}

/** A relation with a condition. A contract that stands for a pattern or a factory's children does not narrow it. */
function eventsOf({ source, contract, event, kind }: Selector, { sources }: Config): string {
  const conditions = Object.entries({ source, name: event, kind }).flatMap(([column, value]) =>
    value === undefined ? [] : `${column} = ${escapeLiteral(value)}`,
  )
  const spelled = sources.flatMap(({ adapter, definition }) => {
    const named = definition.contracts.filter(({ name }) => name === contract).flatMap(({ address }) => address)
    return named.length > 0 ? named.map(adapter.spellAddress) : (adapter.spellAddress(contract ?? '') ?? [])
  })
  const addresses = spelled.filter((address) => address !== null)
  if (contract !== undefined && addresses.length > 0 && addresses.length === spelled.length)
    conditions.push(`contract in (${addresses.map(escapeLiteral)})`)
  return `events where ${['true', ...conditions].join(' and ')}`
}
