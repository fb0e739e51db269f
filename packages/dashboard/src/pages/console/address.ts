// The console keeps all of its state in the address, so that a link gives the same result and chart.
import { paramsOf, specOf } from '../../lib/chart-spec.ts'
import type { Params } from '../../lib/route.ts'
import type { Query, Stored } from '../../lib/saved.ts'

const MOST_PARAMETERS = 20
/** A comment, a quoted name, a literal, or a parameter, whose number is the last group. */
const TOKEN =
  /--.*|\/\*[\s\S]*?\*\/|"[^"]*"|\be'(?:[^'\\]|\\.)*'|'[^']*'|(\$(?:[a-z_]\w*)?\$)[\s\S]*?\1|(?<!\w)\$(\d+)/gi

/** The keys in the address of a query's `$1`, `$2` and so on. */
export function parameterKeys(sql: string): string[] {
  const highest = [...sql.matchAll(TOKEN)].reduce((most, match) => Math.max(most, Number(match[2] ?? 0)), 0)
  return Array.from({ length: Math.min(highest, MOST_PARAMETERS) }, (_, at) => `p${at + 1}`)
}

/** The editor has one kind of line break, and an error's position must count the same text. */
export function queryIn(params: Params): Query {
  const sql = (params.q ?? '').replace(/\r\n?/g, '\n')
  return { ...specOf(params), sql, params: parameterKeys(sql).map((key) => params[key] ?? '') }
}

/** It names the version that was opened, so that saving cannot overwrite a later one. */
export function addressOf({ name, version, sql, params = [], ...spec }: Stored<Query>): Params {
  const values = Object.fromEntries(params.map((value, at) => [`p${at + 1}`, value]))
  return { saved: name, version, q: sql, ...values, ...paramsOf(spec) }
}
