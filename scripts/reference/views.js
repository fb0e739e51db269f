import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parse } from 'smol-toml'
import { parseViewFile } from '#views'
import { ACTIVITY_COMMENTS } from '#views/activities'
import { code, described, fromPlainText, page, table } from './markdown.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const INTRODUCTION =
  'These views are in the schema that `database.schema` names, which is `chainsink` by default. In psql, ' +
  "`\\d+ chainsink.events` shows the same comments with each column's type. Typed views and your own tables depend " +
  'on your config, so they are not listed here: `chainsink export` lists everything in your database.'

/** `{v}_` stands for a version's prefix, which the public name lacks. */
const COMMENT = /comment\s+on\s+(?:view|column)\s+(?:\{v\}_)?(\w+)(?:\.(\w+))?\s+is\s+'((?:[^']|'')*)'/gi

const read = (...path) => readFileSync(join(ROOT, ...path), 'utf8')
const filesIn = (...path) => readdirSync(join(ROOT, ...path)).sort()

export function viewsPage() {
  const sqlIn = (folder) =>
    filesIn('sql', folder)
      .map((file) => read('sql', folder, file))
      .join('\n')
  return page('SQL views', "the views' SQL comments", [
    INTRODUCTION,
    '## Indexed data',
    ...viewBlocks({ ...viewsIn(sqlIn('version')), ...ACTIVITY_COMMENTS }),
    '## Versions and progress',
    ...viewBlocks(viewsIn(sqlIn('migrations'))),
    ...filesIn('views').flatMap(packBlocks),
  ])
}

/** The comments in some SQL, by view. As in the database, a later one replaces an earlier one. */
function viewsIn(sql) {
  const views = {}
  for (const [, name, column, literal] of sql.matchAll(COMMENT)) {
    const text = literal.replaceAll("''", "'")
    views[name] ??= { columns: {} }
    if (column) views[name].columns[column] = text
    else views[name].description = text
  }
  return views
}

function packBlocks(pack) {
  const views = filesIn('views', pack)
    .filter((file) => file.endsWith('.sql'))
    .map((file) => {
      const sql = read('views', pack, file)
      const { name, description } = parseViewFile(file, sql)
      return [name, { description, columns: {}, ...viewsIn(sql)[name] }]
    })
  const { description } = parse(read('views', pack, 'pack.toml'))
  return [`## The ${pack} pack`, fromPlainText(description), ...viewBlocks(Object.fromEntries(views))]
}

function viewBlocks(views) {
  return Object.entries(views)
    .filter(([name]) => !name.startsWith('_'))
    .flatMap(([name, { description, columns }]) => [
      `### ${name}`,
      fromPlainText(described(name, description)),
      ...table(
        ['Column', 'Meaning'],
        Object.entries(columns).map(([column, text]) => [code(column), fromPlainText(text)]),
      ),
    ])
}
