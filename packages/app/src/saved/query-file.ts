// A saved query is a plain SQL file. Its settings are the comments of its first paragraph, such as `-- chart: bars`.
import { CHART_KINDS, type SavedQuery, savedQuerySchema } from '#api/saved'
import { ConfigError } from '#core'
import { nearest, suggest } from '../config/suggest.ts'
import type { Format } from './folder.ts'

const KEYS = ['title', 'description', 'chart', 'x', 'y', 'series']
const SETTING = /^--\s*([a-z]+|\$[1-9]\d?)\s*:(.*)$/is
const LIST_ITEM = /\s*"(?:[^"\\]|\\.)*"|[^,]+/g
/** A shorter word is too easily taken for a slip of `x` or `y`. */
const SHORTEST_SLIP = 4

/** A value is written as it is, or as a JSON string where that would not read back. */
function unquote(written: string): string {
  const text = written.trim()
  try {
    return text.startsWith('"') ? JSON.parse(text) : text
  } catch {
    return text
  }
}

function quote(value: string): string {
  return value === '' || value !== value.trim() || /^"|\p{Cc}/u.test(value) ? JSON.stringify(value) : value
}

function parse(text: string, file: string): SavedQuery {
  const lines = text.trimStart().split('\n')
  const skipped = text.split('\n').length - lines.length
  const settings = new Map<string, { value: string; at: number }>()
  const problem = (at: number | undefined, message: string): ConfigError =>
    new ConfigError(`${file}${at === undefined ? '' : `:${skipped + at + 1}`}: ${message}`)

  for (const [at, line] of lines.entries()) {
    if (!line.startsWith('--')) break
    const [, written = '', value = ''] = SETTING.exec(line) ?? []
    const key = written.toLowerCase()
    if (settings.has(key)) throw problem(at, `${key} is given twice.`)
    if (KEYS.includes(key) || key.startsWith('$')) settings.set(key, { value, at })
    else if (key.length >= SHORTEST_SLIP && nearest(key, KEYS)) {
      throw problem(at, `"${written}" is not a setting. ${suggest(key, KEYS)}`)
    }
  }

  const settingLines = new Set([...settings.values()].map(({ at }) => at))
  const fields: Record<string, unknown> = {
    sql: lines
      .filter((_, at) => !settingLines.has(at))
      .join('\n')
      .trim(),
  }
  const params: string[] = []
  for (const [key, { value }] of settings) {
    if (key.startsWith('$')) params[Number(key.slice(1)) - 1] = unquote(value)
    else if (value.trim() === '') continue
    else fields[key] = key === 'y' ? value.trim().match(LIST_ITEM)?.map(unquote) : unquote(value)
  }
  if (params.length > 0) fields.params = Array.from(params, (value) => value ?? '')

  const { data, error } = savedQuerySchema.safeParse(fields)
  if (data) return data
  const key = String(error.issues[0]?.path[0])
  const chart = String(fields.chart)
  const cause =
    key === 'chart' ? `"${chart}" is unknown. ${suggest(chart, CHART_KINDS)}` : `${error.issues[0]?.message}.`
  throw problem(settings.get(key)?.at, `${key === 'sql' ? 'the query' : key} ${cause}`)
}

function print({ title, description, chart, x, y, series, params = [], sql }: SavedQuery): string {
  const columns = y?.map((name) => (name.includes(',') ? JSON.stringify(name) : quote(name))).join(', ')
  const settings = [
    ...Object.entries({ title, description, chart, x }).map(([key, value]) => [key, value && quote(value)]),
    ['y', columns],
    ['series', series && quote(series)],
    ...params.map((value, at) => [`$${at + 1}`, quote(value)]),
  ]
  // The blank line keeps the query's own first comments from being read as settings.
  return `${settings.flatMap(([key, value]) => (value ? `-- ${key}: ${value}\n` : [])).join('')}\n${sql.trim()}\n`
}

export const queryFormat: Format<SavedQuery> = { folder: 'queries', ending: '.sql', parse, print }
