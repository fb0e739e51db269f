// A board is a TOML file that lists its tiles in order.
import type { AST } from 'toml-eslint-parser'
import { type Board, boardSchema } from '#api/saved'
import { ConfigError } from '#core'
import { type KeyPath, showPath, valueAt } from '../config/draft.ts'
import { suggest } from '../config/suggest.ts'
import { keyParts, parseToml, readToml } from '../config/toml.ts'
import type { Format } from './folder.ts'

const [HEAD, FOOT] = ['.head', '.foot']

function parse(text: string, file: string): Board {
  const draft = readToml(text, file)
  const { data, error } = boardSchema.safeParse(draft.root)
  if (data) return data
  // A misspelt key also leaves one missing, and is the cause.
  const issue = error.issues.find(({ code }) => code === 'unrecognized_keys') ?? error.issues[0]
  const problem = (path: KeyPath, cause: string): ConfigError =>
    new ConfigError(`${draft.locate(path)}: ${showPath(path)} ${cause}`)
  const path = (issue?.path ?? []) as KeyPath
  if (issue?.code === 'unrecognized_keys') {
    const [key = ''] = issue.keys
    const known = path.length === 0 ? Object.keys(boardSchema.shape) : ['query', 'width']
    throw problem([...path, key], `is unknown. ${suggest(key, known)}`)
  }
  if (valueAt(draft.root, path) === undefined) throw problem(path, 'is missing.')
  const isShape = issue?.code === 'invalid_type' && ['array', 'object'].includes(issue.expected)
  throw problem(path, isShape ? 'must be written as [[tiles]], with a query each.' : `${issue?.message}.`)
}

/** A file's comments, by the query of the tile that they stand in or before. */
function commentsOf(text: string): Map<string, string> {
  const { body, comments } = parseToml(text, 'The board')
  const nodes = body[0].body
  const inline = nodes.find((node) => node.type === 'TOMLKeyValue' && keyParts(node.key)[0] === 'tiles')
  const tiles: AST.TOMLNode[] =
    inline?.type === 'TOMLKeyValue' && inline.value.type === 'TOMLArray'
      ? inline.value.elements
      : nodes.filter((node) => node.type === 'TOMLTable')
  const headEnd = inline?.loc.start.line ?? nodes.findLast((node) => node.type === 'TOMLKeyValue')?.loc.end.line ?? 0
  const queries = parse(text, 'The board').tiles.map(({ query }) => query)
  const found = new Map<string, string>()
  for (const { value, loc } of comments) {
    const { line } = loc.start
    const owner = line <= headEnd ? HEAD : (queries[tiles.findIndex((tile) => tile.loc.end.line >= line)] ?? FOOT)
    found.set(owner, `${found.get(owner) ?? ''}#${value}\n`)
  }
  return found
}

/** Comments are kept, and move with their tiles. */
function print({ title, description, tiles }: Board, before = ''): string {
  const comments = commentsOf(before)
  const pairs = (table: object): string =>
    Object.entries(table)
      .flatMap(([key, value]) => (value ? `${key} = ${JSON.stringify(value)}\n` : []))
      .join('')
  return [
    (comments.get(HEAD) ?? '') + pairs({ title, description }),
    ...tiles.map(({ query, width }) => `${comments.get(query) ?? ''}[[tiles]]\n${pairs({ query, width })}`),
    comments.get(FOOT),
  ]
    .filter(Boolean)
    .join('\n')
}

export const boardFormat: Format<Board> = { folder: 'boards', ending: '.toml', parse, print }
