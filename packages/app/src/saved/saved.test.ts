import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import fc from 'fast-check'
import { expect, it, onTestFinished } from 'vitest'
import { openSaved } from './index.ts'
import { queryFormat } from './query-file.ts'

function project(files: Record<string, string | Buffer> = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'chainsink-saved-'))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  const path = (file: string) => join(directory, file)
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(dirname(path(file)), { recursive: true })
    writeFileSync(path(file), text)
  }
  return { ...openSaved(directory), path, text: (file: string) => readFileSync(path(file), 'utf8') }
}

const ONE = { chart: 'table', sql: 'select 1' } as const

it('reads files as people write them', async () => {
  const { queries, boards } = project({
    'queries/plain.sql': 'select 1',
    'queries/full.sql':
      '\ufeff\r\n-- Title: "Big" ones: all\r\n-- note: mine\r\n--y: a, "b, c"\r\n-- x:\r\n-- $2: 7\r\nselect 1\r\n-- chart: pie',
    'queries/.#plain.sql': '',
    'queries/notes.txt': '',
  })
  expect(await queries.list()).toMatchObject({
    data: [
      { name: 'full', title: '"Big" ones: all', chart: 'table', y: ['a', 'b, c'], params: ['', '7'] },
      { name: 'plain', file: 'queries/plain.sql', ...ONE },
    ],
    problems: [],
  })
  expect((await queries.list()).data[0]?.sql).toBe('-- note: mine\r\nselect 1\r\n-- chart: pie')
  expect(await boards.list()).toEqual({ data: [], problems: [] })
})

it('reads back whatever it writes', () => {
  const word = fc.string({ unit: fc.constantFrom(...'a ,":-\\\n\u2028é'), minLength: 1 })
  const query = fc.record({
    title: word.map((text) => text.replaceAll('\n', ' ')),
    chart: fc.constant('bars' as const),
    x: word,
    y: fc.array(word, { minLength: 1 }),
    params: fc.array(fc.oneof(word, fc.constant('')), { minLength: 1 }),
    sql: fc.constantFrom('select 1', '-- title: no\n-- chrat: no\nselect 1'),
  })
  fc.assert(fc.property(query, (given) => void expect(queryFormat.parse(queryFormat.print(given), '')).toEqual(given)))
})

it.each([
  [
    'queries/a.sql',
    '\n-- title: A\n-- chart: line\nselect 1',
    'a.sql:3: chart "line" is unknown. Did you mean "lines"?',
  ],
  ['queries/a.sql', '-- chrat: bars\nselect 1', 'a.sql:1: "chrat" is not a setting. Did you mean "chart"?'],
  ['queries/a.sql', '-- x: a\n-- x: b\nselect 1', 'a.sql:2: x is given twice.'],
  ['queries/a.sql', '-- title: A\n', 'a.sql: the query must not be empty.'],
  ['queries/a.sql', Buffer.from('select 1', 'utf16le'), 'a.sql is not UTF-8 text.'],
  ['queries/a b.sql', 'select 1', 'a b.sql: its name must be'],
  ['queries/a.sql/inner', '', 'a.sql is not a file.'],
  ['queries', '', 'queries/ cannot be read (ENOTDIR).'],
  ['boards/a.toml', '\ntitle = Mine', 'a.toml:2: title: not valid TOML'],
  ['boards/a.toml', '[[tiles]]\nqeury = "a"', 'a.toml:2: tiles[0].qeury is unknown. Did you mean "query"?'],
  ['boards/a.toml', '[[tiles]]\nwidth = 3', 'a.toml:1: tiles[0].query is missing.'],
  [
    'boards/a.toml',
    '[[tiles]]\nquery = "a"\nwidth = 13',
    'a.toml:3: tiles[0].width must be a whole number from 2 to 12.',
  ],
  ['boards/a.toml', '[[tiles]]\nquery = "../a"', 'a.toml:2: tiles[0].query must be up to 64 letters'],
  ['boards/a.toml', '[tiles]\nquery = "a"', 'a.toml:1: tiles must be written as [[tiles]]'],
  [
    'boards/a.toml',
    'tiles = [{ query = "a" },\n{ query = "a" }]',
    'a.toml:2: tiles[1].query is on this board already.',
  ],
])('says what is wrong with %s holding %j', async (file, text, message) => {
  const { queries, boards } = project({ [file]: text })
  const { data, problems } = await (file.startsWith('queries') ? queries : boards).list()
  expect([data, problems.map((problem) => problem.message)]).toEqual([[], [expect.stringContaining(message)]])
})

it('changes a file only from the version that the caller saw', async () => {
  const { queries, path, text } = project()
  const { version } = await queries.save('a', ONE, null)
  await expect(queries.save('a', ONE, null)).rejects.toThrow('queries/a.sql exists already')
  const rivals = await Promise.allSettled([2, 3].map((n) => queries.save('a', { ...ONE, sql: `select ${n}` }, version)))
  expect(rivals.map(({ status }) => status)).toEqual(['fulfilled', 'rejected'])

  const [seen] = (await queries.list()).data
  writeFileSync(path('queries/a.sql'), 'select 4')
  await expect(queries.save('a', ONE, seen!.version)).rejects.toThrow('has been changed since you opened it')
  await expect(queries.remove('a', seen!.version)).rejects.toMatchObject({ code: 'conflict' })
  expect(text('queries/a.sql')).toBe('select 4')

  const [edited] = (await queries.list()).data
  await queries.remove('a', edited!.version)
  await expect(queries.save('a', ONE, edited!.version)).rejects.toThrow('has been deleted')
  expect(readdirSync(path('queries'))).toEqual([])
})

it('stays within its folder', async () => {
  const { queries, path, text } = project({ 'outside.sql': 'select 0', 'queries/..data/in.sql': 'select 1' })
  symlinkSync('../outside.sql', path('queries/out.sql'))
  symlinkSync('../new.sql', path('queries/dangling.sql'))
  symlinkSync('..data/in.sql', path('queries/in.sql'))
  const { data, problems } = await queries.list()
  expect([data, problems].map((files) => files.map(({ name }) => name))).toEqual([['in'], ['dangling', 'out']])
  for (const name of ['../outside', '..\\outside', path('outside'), '', 'a\n', 'out', 'dangling']) {
    await expect(queries.save(name, ONE, null), name).rejects.toThrow(/its name must be|leads out|cannot be written/)
  }
  expect([readdirSync(path('')), text('outside.sql')]).toEqual([['outside.sql', 'queries'], 'select 0'])
})

it.each([
  '# top\ntitle = "T"\n\n# first\n[[tiles]]\nquery = "a"\n\n[[tiles]]\nquery = "b" # second\n# end\n',
  '# top\ntitle = "T"\ntiles = [\n# first\n{ query = "a" },\n{ query = "b" }, # second\n]\n# end\n',
])("keeps a board's comments with their tiles", async (written) => {
  const { boards, text } = project({ 'boards/main.toml': written })
  const { title, tiles, version } = (await boards.list()).data[0]!
  await boards.save('main', { title, tiles: tiles.toReversed() }, version)
  expect(text('boards/main.toml')).toBe(
    '# top\ntitle = "T"\n\n# second\n[[tiles]]\nquery = "b"\nwidth = 6\n\n# first\n[[tiles]]\nquery = "a"\nwidth = 6\n\n# end\n',
  )
})
