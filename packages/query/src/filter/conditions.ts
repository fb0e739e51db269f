import { addressTest, isPattern, likePattern } from '#core'
import type { BlockRow } from '../resources/block-view.ts'
import type { Condition } from './condition.ts'
import { type Filter, type Match, type Nested, selectsChain, selectsSource } from './filter.ts'
import { jsonEquals, jsonForms, leavesOf } from './json-match.ts'
import { patternCondition } from './patterns.ts'
import type { Spelling } from './spelling.ts'

/** All of a filter but its sources and blocks, in one source's spelling. Only the SQL of nested filters needs its `chainId`. */
export function conditionsOf(filter: Filter, spelling: Spelling, chainId: string | null = null): Condition[] {
  const conditionOf = (match: Match): Condition => {
    if (match.path) return jsonCondition(match, match.path, spelling)
    const patterns =
      (match.patterns && spelling.eventPatterns?.(match.column, match.values))?.map(patternCondition) ?? []
    if (match.patterns === 'instead') return anyCondition(patterns)
    const plain = columnCondition(match, spelling)
    return patterns.length > 0 ? anyCondition([plain, ...patterns]) : plain
  }
  const conditions = filter.matches.map((match) =>
    match.orColumns || match.orAnywhereIn
      ? anyCondition([
          ...[match.column, ...(match.orColumns ?? [])].map((column) => conditionOf({ ...match, column })),
          ...(match.orAnywhereIn ?? []).map((column) => anywhereCondition({ ...match, column }, spelling)),
        ])
      : conditionOf(match),
  )
  const { fromTime, toTime } = filter
  if (fromTime !== undefined) conditions.push(timeCondition('>=', fromTime, (row) => row.time >= fromTime))
  if (toTime !== undefined) conditions.push(timeCondition('<=', toTime, (row) => row.time <= toTime))
  for (const nested of filter.nested ?? []) conditions.push(nestedCondition(nested, spelling, chainId))
  return conditions
}

function nestedCondition(nested: Nested, spelling: Spelling, chainId: string | null): Condition {
  const whole = (filter: Filter): Condition => wholeCondition(filter, spelling, chainId)
  if ('and' in nested) return allCondition(nested.and.map(whole))
  if ('or' in nested) return anyCondition(nested.or.map(whole))
  const { sql, test, guessed } = whole(nested.not)
  // A test of a null column is false in memory, and so its opposite must be true in SQL.
  return { sql: (bind) => `(${sql(bind)} is not true)`, test: (row) => !test(row), guessed }
}

/** A filter with its sources and blocks. */
function wholeCondition(filter: Filter, spelling: Spelling, chainId: string | null): Condition {
  const { sources, chainIds, fromBlock, toBlock } = filter
  const conditions = conditionsOf(filter, spelling, chainId)
  if (chainIds)
    conditions.push({
      sql: () => String(selectsChain(filter, chainId)),
      test: (row) => selectsChain(filter, row.source.chainId),
    })
  if (sources)
    conditions.push({
      sql: (bind) => `source = any(${bind(sources)})`,
      test: (row) => sources.includes(row.source.name),
    })
  if (fromBlock !== undefined)
    conditions.push({ sql: (bind) => `block_number >= ${bind(fromBlock)}`, test: (row) => row.block >= fromBlock })
  if (toBlock !== undefined)
    conditions.push({ sql: (bind) => `block_number <= ${bind(toBlock)}`, test: (row) => row.block <= toBlock })
  return allCondition(conditions)
}

function allCondition(conditions: Condition[]): Condition {
  return {
    sql: (bind) => `(${conditions.map((condition) => condition.sql(bind)).join(' and ') || 'true'})`,
    test: (row) => conditions.every((condition) => condition.test(row)),
    guessed: conditions.some((condition) => condition.guessed),
  }
}

/** The filter as a function, for rows that are already in memory. */
export function rowMatcher(filter: Filter): (row: BlockRow) => boolean {
  const { fromBlock = -Infinity, toBlock = Infinity } = filter
  const spelled = new WeakMap<Spelling, Condition[]>()
  return (row) => {
    if (!selectsSource(filter, row.source.name) || row.block < fromBlock || row.block > toBlock) return false
    const { spelling, chainId } = row.source
    if (!selectsChain(filter, chainId)) return false
    let conditions = spelled.get(spelling)
    if (!conditions) {
      conditions = conditionsOf(filter, spelling)
      spelled.set(spelling, conditions)
    }
    return conditions.every((condition) => condition.test(row))
  }
}

/** What rows may hold for a value that a user wrote. Text that the chain cannot spell is taken as it is. */
export function spell(text: string, as: Match['spelling'], spelling: Spelling): { values: string[]; globs: string[] } {
  const named = as === 'contract' ? spelling.contracts.get(text) : undefined
  if (named) {
    return { values: named.filter((one) => !isPattern(one)), globs: named.filter(isPattern) }
  }
  const spelled = as && (as === 'hash' ? spelling.spellHash(text.trim()) : spelling.spellAddress(text.trim()))
  return { values: [spelled ?? text], globs: [] }
}

/** Whether an address is one of those that a user wrote, in whatever spelling or by a contract's name. */
export function isAmong(address: string, written: string[], spelling: Spelling): boolean {
  const own = spelling.spellAddress(address) ?? address
  return written.some((text) => {
    const { values, globs } = spell(text, 'contract', spelling)
    return values.includes(own) || addressTest(globs)(own)
  })
}

function anyCondition(conditions: Condition[]): Condition {
  return {
    sql: (bind) => `(${conditions.map((condition) => condition.sql(bind)).join(' or ') || 'false'})`,
    test: (row) => conditions.some((condition) => condition.test(row)),
    guessed: conditions.some((condition) => condition.guessed),
  }
}

function columnCondition({ column, values: written, spelling: as, wildcards }: Match, spelling: Spelling): Condition {
  const spelled = written.map((text) =>
    wildcards && isPattern(text) ? { values: [], globs: [text] } : spell(text, as, spelling),
  )
  const values = new Set(spelled.flatMap((one) => one.values))
  const globs = spelled.flatMap((one) => one.globs)
  const fits = addressTest(globs)
  return {
    sql(bind) {
      // Only plain equality lets an index on (column, block_number) give the order too.
      const equals = `${column} = ${values.size === 1 ? bind([...values][0]) : `any(${bind([...values])})`}`
      const likes = globs.map((glob) => `${column} like ${bind(likePattern(glob))}`)
      return `(${[equals, ...likes].join(' or ')})`
    },
    test({ columns }) {
      const value = columns[column]
      return value != null && (values.has(String(value)) || fits(String(value)))
    },
    alwaysRare: column === 'tx_hash' && values.size === 1 && globs.length === 0,
  }
}

function anywhereCondition({ column, values, spelling: as }: Match, spelling: Spelling): Condition {
  const wanted: unknown[] = values.flatMap((text) => spell(text, as, spelling).values)
  const predicate = wanted.map((value) => `$.** == ${JSON.stringify(value)}`).join(' || ')
  return {
    sql: (bind) => `${column} @@ ${bind(predicate)}::jsonpath`,
    test: (row) => leavesOf(row.comparable(column)).some((value) => wanted.includes(value)),
  }
}

function jsonCondition({ column, values }: Match, path: string[], spelling: Spelling): Condition {
  const formsOf = (text: string): string[] => [
    ...jsonForms(text),
    ...[spelling.spellAddress(text), spelling.spellHash(text)].flatMap((one) => (one ? JSON.stringify(one) : [])),
  ]
  return jsonEquals(column, path, [...new Set(values.flatMap(formsOf))])
}

function timeCondition(operator: string, time: number, test: Condition['test']): Condition {
  // Block bounds already say the same; coalesce keeps the planner from counting it twice.
  return { sql: (bind) => `coalesce(block_time ${operator} ${bind(new Date(time).toISOString())}, false)`, test }
}
