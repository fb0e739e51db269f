import { isDeepStrictEqual } from 'node:util'
import { configKeys } from '#app/config-schema'
import { code, described, fromPlainText, page, table, wordList } from './markdown.js'

const INTRODUCTION =
  'These are all the keys of `config.toml`. [Config files](config-files.md) has an example, and explains variables, ' +
  'overrides and secrets. Wherever a key takes a list, one item may stand in its place.'

const SOURCE = ['sources', 'NAME']
const FAMILY_NAMES = { evm: 'EVM', near: 'NEAR' }

export async function configPage() {
  const { root, families } = await configKeys()
  const [first] = Object.values(families)
  const isShared = (key) =>
    Object.values(families).every((family) => isSameKey(first.properties[key], family.properties[key]))
  const isTable = (key) => tableAt(root.properties[key], []) !== null
  return page('Config keys', "the config's schemas", [
    INTRODUCTION,
    '## Top level',
    'These keys stand above the first table.',
    ...keyBlocks(
      keysOf(root, (key) => key !== 'sources' && !isTable(key)),
      [],
      2,
    ),
    '## `[sources.NAME]`',
    described('sources', root.properties.sources.description),
    ...keyBlocks(keysOf(first, isShared), SOURCE, 3),
    ...Object.entries(families).flatMap(([chain, family]) =>
      familyBlocks(
        chain,
        keysOf(family, (key) => !isShared(key)),
      ),
    ),
    ...keyBlocks(keysOf(root, isTable), [], 2),
  ])
}

function familyBlocks(chain, ownKeys) {
  const name = FAMILY_NAMES[chain] ?? chain[0].toUpperCase() + chain.slice(1)
  return [
    `## ${name}`,
    `A source with \`chain = "${chain}"\` also takes these keys. [${name}](chains/${chain}.md) describes what it stores.`,
    ...keyBlocks(ownKeys, SOURCE, 3),
  ]
}

const isSameKey = (a, b) =>
  a && b && a.description === b.description && isDeepStrictEqual(a.items?.properties, b.items?.properties)

function keysOf(schema, isWanted) {
  return {
    ...schema,
    properties: Object.fromEntries(Object.entries(schema.properties).filter(([key]) => isWanted(key))),
  }
}

/** The TOML table that a key's value can be, with its path and header; null for a plain value. */
function tableAt(schema, path) {
  const header = (at) => `[${at.join('.')}]`
  if (schema.items?.properties) return { keys: schema.items, path, header: `[${header(path)}]` }
  if (schema.additionalProperties?.properties) return tableAt(schema.additionalProperties, [...path, 'NAME'])
  const keys = [schema, ...(schema.anyOf ?? [])].find((form) => form.properties)
  return keys ? { keys, path, header: header(path) } : null
}

/** A table of the plain keys, then a section for each key that is a TOML table. */
export function keyBlocks(schema, path, level) {
  const rows = []
  const sections = []
  for (const [key, value] of Object.entries(schema.properties)) {
    const description = described([...path, key].join('.'), value.description)
    const meaning = [
      schema.required?.includes(key) && 'Required.',
      // A pack's parameters are described in plain text.
      path[0] === 'views' ? fromPlainText(description) : description,
      choicesOf(value),
      defaultOf(value),
    ]
      .filter(Boolean)
      .join(' ')
    const inner = tableAt(value, [...path, key])
    if (!inner) rows.push([code(key), meaning])
    else
      sections.push(
        `${'#'.repeat(level)} ${code(inner.header)}`,
        meaning,
        ...keyBlocks(inner.keys, inner.path, level + 1),
      )
  }
  return [...table(['Key', 'Meaning'], rows), ...sections]
}

/** The words that a key takes, unless its description names them all. */
function choicesOf(schema) {
  const words = schema.enum ?? schema.items?.enum ?? []
  const isNamed = (word) => schema.description.replaceAll('"', '').includes(code(word))
  return !words.every(isNamed) && `Choose from ${wordList(words)}.`
}

/** An empty list or table goes without saying. */
function defaultOf(schema) {
  const isPlain = ['string', 'number', 'boolean'].includes(typeof schema.default)
  return isPlain && `The default is ${code(schema.default)}.`
}
