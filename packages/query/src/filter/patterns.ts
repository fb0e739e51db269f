import type { EventPattern } from '#core'
import type { BlockRow } from '../resources/block-view.ts'
import type { Condition } from './condition.ts'
import { jsonEquals } from './json-match.ts'

function keysOf(row: BlockRow, column: string): string[] | null {
  const value = row.comparable(column)
  return typeof value === 'object' && value !== null && !Array.isArray(value) ? Object.keys(value) : null
}

function oneOf(column: string, values: string[]): Condition {
  const wanted = new Set<unknown>(values)
  return { sql: (bind) => `${column} = any(${bind(values)})`, test: ({ columns }) => wanted.has(columns[column]) }
}

function exactArgs(keys: string[]): Condition {
  return {
    sql(bind) {
      const list = `${bind(keys)}::text[]`
      return `case when jsonb_typeof(args) = 'object' then args ?& ${list} and args - ${list} = '{}' else false end`
    },
    test(row) {
      const held = keysOf(row, 'args')
      return held?.length === keys.length && keys.every((key) => held.includes(key))
    },
  }
}

function metaLacks(key: string): Condition {
  return { sql: (bind) => `not meta ? ${bind(key)}`, test: (row) => !keysOf(row, 'meta')?.includes(key) }
}

/** An adapter's pattern as a condition on `events`. */
export function patternCondition({
  kind,
  name,
  contracts,
  argKeys,
  withoutMeta,
  values = [],
}: EventPattern): Condition {
  const parts = [
    kind && oneOf('kind', [kind]),
    name !== undefined && oneOf('name', [name]),
    contracts && oneOf('contract', contracts),
    ...values.map(({ column, path, anyOf }) =>
      jsonEquals(
        column,
        path,
        anyOf.map((value) => JSON.stringify(value)),
      ),
    ),
    argKeys && exactArgs(argKeys),
    withoutMeta !== undefined && metaLacks(withoutMeta),
  ].filter((part) => typeof part === 'object')
  return {
    sql: (bind) => `(${parts.map((part) => part.sql(bind)).join(' and ')})`,
    test: (row) => parts.every((part) => part.test(row)),
    guessed: true,
  }
}
