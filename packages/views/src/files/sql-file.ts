import { escapeLiteral } from '#postgres'
import { LONGEST_NAME } from '../typed/names.ts'
import { type Statement, type ViewDefinition, ViewError } from './definition.ts'

const TOKEN = new RegExp(
  [
    /--[^\n]*/,
    /\/\*/,
    /[eE]'(?:[^'\\]|\\[\s\S]|'')*'/,
    /'[^']*'/,
    /"[^"]*"/,
    /(\$(?:[\p{L}_][\p{L}\d_]*)?\$)[\s\S]*?\1/u,
    /::|:'\w+'/,
    /[\p{L}_][\p{L}\d_$]*/u,
    /[\s\S]/,
  ]
    .map((part) => part.source)
    .join('|'),
  'uy',
)
const NAME = String.raw`(?:"(?:[^"]|"")+"|[\p{L}_][\p{L}\d_$]*)`
const CREATE = new RegExp(
  String.raw`^create\s+(?:or\s+replace\s+)?(materialized\s+)?view\s+(?:if\s+not\s+exists\s+)?(?:${NAME}\.)?(${NAME})\s*(\([^)]*\))?\s*as\b`,
  'iu',
)
const QUERY = /^(\(|(select|with|values|table)\b)/i
const EXTRA = /^(comment\s+on|create\s+(unique\s+)?index)\b/i
/** What people write around a view for psql. The loader does these things itself. */
const NEEDLESS = /^(drop\s+(materialized\s+)?view\b|(begin|commit)\s*$)/i
const DIRECTIVE = /^(?:materiali[sz]ed|refresh\s*:\s*(.*))$/i
const SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400 }
const DEFAULT_REFRESH_SECONDS = 60

/** Reads a file that holds one query, or one CREATE VIEW. `:'name'` stands for a parameter, as in psql. */
export function parseViewFile(origin: string, text: string, parameters: Record<string, string> = {}): ViewDefinition {
  const [main, ...extras] = splitStatements(origin, text, parameters).filter(({ sql }) => !NEEDLESS.test(sql))
  const create = main && CREATE.exec(main.sql)
  if (!main || !(create || QUERY.test(main.sql))) {
    throw new ViewError(origin, main?.line ?? 1, 'expected a query, or CREATE VIEW name AS and a query.')
  }
  const stray = extras.find(({ sql }) => !EXTRA.test(sql))
  if (stray)
    throw new ViewError(origin, stray.line, 'a file holds one view; only COMMENT ON and CREATE INDEX may follow.')

  const [header = '', materialized, written, columnList = ''] = create ?? []
  const name = written
    ? unquote(written)
    : (origin.split('/').at(-1) as string)
        .replace(/\.sql$/i, '')
        .toLowerCase()
        .replace(/[^\p{L}\d_]+/gu, '_')
  if (name.startsWith('_') || Buffer.byteLength(name) > LONGEST_NAME) {
    throw new ViewError(
      origin,
      main.line,
      `a view's name must not begin with _ or be longer than ${LONGEST_NAME} bytes.`,
    )
  }
  const { description, refreshSeconds } = readHeading(origin, text.split('\n').slice(0, main.line - 1))
  return {
    name,
    origin,
    description,
    columnList,
    query: { sql: main.sql.slice(header.length), line: main.line + countLines(header) },
    extras,
    refreshSeconds: refreshSeconds ?? (materialized ? DEFAULT_REFRESH_SECONDS : null),
  }
}

function unquote(name: string): string {
  return name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name.toLowerCase()
}

function countLines(text: string): number {
  return text.split('\n').length - 1
}

/** The comments above the query describe it, apart from `-- materialized` and `-- refresh: 5m`. */
function readHeading(origin: string, lines: string[]): Pick<ViewDefinition, 'description' | 'refreshSeconds'> {
  const prose: string[] = []
  let refreshSeconds: number | null = null
  for (const [at, line] of lines.entries()) {
    const comment = /^\s*--+\s*(.*?)\s*$/.exec(line)?.[1] ?? ''
    const [directive, every] = DIRECTIVE.exec(comment) ?? []
    if (!directive) prose.push(comment)
    else if (every === undefined) refreshSeconds ??= DEFAULT_REFRESH_SECONDS
    else {
      const [, count, unit = ''] =
        /^([1-9]\d{0,3})\s*(s|sec|second|m|min|minute|h|hour|d|day)s?$/.exec(every.replace(/ms$/, '')) ?? []
      refreshSeconds = Number(count) * Number(SECONDS[unit.charAt(0)])
      if (!refreshSeconds) throw new ViewError(origin, at + 1, 'refresh takes a time such as 30s, 5m, 1h or 1d.')
    }
  }
  return { description: prose.filter(Boolean).join(' ') || null, refreshSeconds }
}

/** Comments become blanks that keep their line breaks, so that an error's position still gives its line. */
function splitStatements(origin: string, text: string, parameters: Record<string, string>): Statement[] {
  const statements: Statement[] = []
  let open: Statement | null = null
  for (let at = 0, line = 1; at < text.length; ) {
    TOKEN.lastIndex = at
    let token = (TOKEN.exec(text) as RegExpExecArray)[0]
    if (token === '/*') token = blockComment(text, at)
    if (token === '') throw new ViewError(origin, line, 'this comment is never closed.')
    const blank = /^(\s|--|\/\*)/.test(token)
    if (token === ';') open = null
    else if (blank && open) open.sql += token.replace(/[^\n]+/g, ' ')
    else if (!blank) {
      if (!open) {
        open = { sql: '', line }
        statements.push(open)
      }
      const parameter = /^:'(\w+)'$/.exec(token)?.[1]
      open.sql +=
        parameter && Object.hasOwn(parameters, parameter) ? escapeLiteral(parameters[parameter] as string) : token
    }
    at += token.length
    line += countLines(token)
  }
  return statements
}

/** They nest. Empty if it has no end. */
function blockComment(text: string, start: number): string {
  let depth = 0
  for (const mark of text.slice(start).matchAll(/\/\*|\*\//g)) {
    depth += mark[0] === '/*' ? 1 : -1
    if (depth === 0) return text.slice(start, start + mark.index + 2)
  }
  return ''
}
