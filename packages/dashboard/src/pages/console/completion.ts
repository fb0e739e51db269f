// What the editor knows of SQL and of the catalog. It is part of the editor's own script.
import { type Completion, type CompletionSource, ifNotIn } from '@codemirror/autocomplete'
import { PostgreSQL, SQLDialect, sql } from '@codemirror/lang-sql'
import type { Extension } from '@codemirror/state'
import type { SqlInfo, View } from '#client'

export interface Catalog {
  views: View[]
  functions: SqlInfo['functions']
}

/** A column of one of these names needs quotes. */
const RESERVED =
  `all analyze and any array as asc both case cast check collate column constraint create cross current_date
  current_role current_time current_timestamp current_user default desc distinct do else end except false fetch for foreign
  from full grant group having ilike in inner intersect into is join lateral leading left like limit natural not null offset
  on only or order outer primary references right select similar some table then to trailing true union unique user using
  when where window with`.split(/\s+/)
/** PostgreSQL's own list has hundreds more, with `source` and `name` among them, which would bury the columns. */
const KEYWORDS = [
  ...RESERVED,
  ...'at between by exists explain filter first last nulls over partition recursive values'.split(' '),
]
const TYPES = 'bigint boolean date float integer interval jsonb numeric text timestamp timestamptz'
const FUNCTIONS =
  `abs array_agg avg coalesce count date_bin date_trunc extract generate_series greatest lag lead least length
  lower max min now nullif percentile_cont rank round row_number string_agg sum to_char`.split(/\s+/)

const dialect = SQLDialect.define({ ...PostgreSQL.spec, keywords: KEYWORDS.join(' '), types: TYPES })

export const identifier = (name: string): string =>
  /^[a-z_][a-z_\d]*$/.test(name) && !RESERVED.includes(name) ? name : `"${name.replaceAll('"', '""')}"`

function completionOf(type: string, name: string, detail: string, description: string | null): Completion {
  return { label: name, apply: identifier(name), type, detail, info: description ?? undefined, boost: 1 }
}

const columnsOf = (view: View): Completion[] =>
  view.columns.map(({ name, type, description }) => completionOf('property', name, type, description))

/** The library offers columns only after a dot. This offers those of every view that the query names. */
function bareNames({ views, functions }: Catalog): CompletionSource {
  const calls = [
    ...functions.map(({ name, arguments: given, description }) =>
      completionOf('function', name, `(${given})`, description),
    ),
    ...FUNCTIONS.map((label) => ({ label, type: 'function' })),
  ]
  return ifNotIn(['String', 'QuotedIdentifier', 'LineComment', 'BlockComment'], (context) => {
    const word = context.matchBefore(/[\w.]*/)
    if (!word || /^\d|\./.test(word.text) || (word.text === '' && !context.explicit)) return null
    const text = context.state.doc.toString()
    const words = new Set(text.toLowerCase().match(/\w+/g))
    const named = views.filter(({ name }) => words.has(name) || text.includes(`"${name}"`))
    const wantsView = /\b(from|join)\s+$/i.test(text.slice(Math.max(word.from - 40, 0), word.from))
    const columns = new Map((wantsView ? [] : named).flatMap(columnsOf).map((one) => [one.label, { ...one, boost: 2 }]))
    return { from: word.from, options: [...columns.values(), ...calls], validFor: /^\w*$/ }
  })
}

export function sqlWith(catalog: Catalog): Extension {
  const schema = Object.fromEntries(
    catalog.views.map((view) => [
      view.name.replaceAll('.', '\\.'),
      { self: completionOf('type', view.name, view.kind, view.description), children: columnsOf(view) },
    ]),
  )
  return [sql({ dialect, schema }), dialect.language.data.of({ autocomplete: bareNames(catalog) })]
}
