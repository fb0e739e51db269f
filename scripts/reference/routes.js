import { describeApi, routes } from '#api'
import { code, described, fromPlainText, page, table, wordList } from './markdown.js'

const INTRODUCTION =
  'A running server describes the same routes, with their replies, at `/docs` and `/openapi.json`. The ' +
  '[API reference](api.md) has the rules for filters, paging and errors. "Any spelling" means any form that the ' +
  'chain accepts, such as any letter case on EVM.'
const KEY_NEEDED = {
  key: 'It needs a key.',
  sql: 'It needs a key that allows SQL, except on the machine of an embedded database.',
  admin: 'It needs an admin key.',
  wallet: "It needs a wallet's session.",
  rpc: 'It always needs a key or a token.',
}

export function routesPage() {
  const { paths } = describeApi(routes, '', false)
  const tags = [...new Set(routes.map(({ tag }) => tag))]
  const blocks = tags.flatMap((tag) => [
    `## ${tag}`,
    ...routes.filter((route) => route.tag === tag).flatMap((route) => routeBlocks(route, paths)),
  ])
  return page('HTTP routes', "the routes' definitions", [INTRODUCTION, ...blocks])
}

function routeBlocks({ method = 'get', path, access }, paths) {
  const { summary, description, parameters, requestBody } = paths[path][method]
  const sentences = [`${described(path, summary)}.`, description, KEY_NEEDED[access]].filter(Boolean)
  const body = requestBody?.content['application/json'].schema.properties ?? {}
  const query = parameters.filter((parameter) => parameter.in === 'query')
  return [
    `### ${code(`${method.toUpperCase()} ${path}`)}`,
    fromPlainText(sentences.join(' ')),
    ...inputBlocks(
      'query',
      query.map(({ name, description, schema }) => ({ ...schema, name, description })),
    ),
    ...inputBlocks(
      'body',
      Object.entries(body).map(([name, schema]) => ({ ...schema, name })),
    ),
  ]
}

/** A table of the inputs that have a description, and a sentence that names the others. */
function inputBlocks(place, inputs) {
  const rows = inputs.filter(({ description }) => description).map((input) => [code(input.name), meaningOf(input)])
  const others = inputs.filter(({ description }) => !description).map(({ name }) => name)
  const sentence = `The ${place} ${rows.length > 0 ? 'also takes' : 'takes'} ${wordList(others)}.`
  return [...table([`In the ${place}`, 'Meaning'], rows), ...(others.length > 0 ? [sentence] : [])]
}

/** The keys of a subscription are shared with the config, whose descriptions are Markdown already. */
function meaningOf({ description, enum: values }) {
  const text = description.includes('`') ? description : fromPlainText(description)
  return values ? `${text} The values are ${wordList(values)}.` : text
}
