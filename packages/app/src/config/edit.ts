// Only for writing values with the right quotes and escapes: the parser that reads configs cannot write.

import { isDeepStrictEqual } from 'node:util'
import { stringify } from 'smol-toml'
import type { AST } from 'toml-eslint-parser'
import { ConfigError, type Table } from '#core'
import { type KeyPath, startsWith } from './draft.ts'
import { keyParts, parseToml } from './toml.ts'

/** Edits of a config's text that leave every other character as it is. */

/** `key = value` for each key that is set. Values are scalars, or lists of them. */
export function pairLines(table: Table): string[] {
  return Object.entries(table)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) =>
      stringify({ [key]: value })
        .trim()
        .replace(/= \[ (.*) \]$/, '= [$1]'),
    )
}

function newlineOf(text: string): string {
  return /\r\n?|\n/.exec(text)?.[0] ?? '\n'
}

function insertLines(text: string, at: number, lines: string[]): string {
  const newline = newlineOf(text)
  return text.slice(0, at) + ['', '', ...lines].join(newline) + (text.slice(at) || newline)
}

export function appendLines(text: string, lines: string[]): string {
  return insertLines(text, text.replace(/[\r\n]+$/, '').length, lines)
}

function nodesOf(text: string): AST.TOMLTopLevelTable['body'] {
  // Of the same length, so that positions hold in the original.
  const plain = text.replace(/^\ufeff+/, (marks) => ' '.repeat(marks.length)).replace(/\r(?!\n)/g, '\n')
  return parseToml(plain, 'config').body[0].body
}

/** Sets keys of a source's entry at a position, in place of the values that they have or else after its address. */
export function setContractKeys(text: string, source: string, at: number, keys: Table): string {
  return Object.entries(keys).reduce((edited, [key, value]) => {
    const [line = ''] = pairLines({ [key]: value })
    const values = nodesOf(edited).flatMap((node) => valuesIn(node, []))
    // A source's only entry may be written without a list around it.
    const nodeAt = (name: string): AST.TOMLContentNode | undefined =>
      values.find(({ path }) =>
        [[at, name], [name]].some((end) => isDeepStrictEqual(path, ['sources', source, 'contracts', ...end])),
      )?.node
    const [old, address] = [nodeAt(key), nodeAt('address')]
    if (old) return edited.slice(0, old.range[0]) + line.slice(`${key} = `.length) + edited.slice(old.range[1])
    if (!address) throw new ConfigError(`The entry is not in the file.`, { remedy: `Set ${line} where it is given.` })
    const end = address.range[1]
    if (address.parent.parent?.type === 'TOMLInlineTable') return `${edited.slice(0, end)}, ${line}${edited.slice(end)}`
    const lineEnd = end + edited.slice(end).search(/[\r\n]|$/)
    return edited.slice(0, lineEnd) + newlineOf(edited) + line + edited.slice(lineEnd)
  }, text)
}

/** Adds a `[[contracts]]` entry after a source's last table, or to its list where that is written inline. */
export function addContract(text: string, source: string, entry: Table): string {
  const body = nodesOf(text)
  const path = ['sources', source, 'contracts']
  const lines = [`[[${path.join('.')}]]`, ...pairLines(entry)]

  const inline = body.flatMap((node) => valuesIn(node, [])).filter((value) => startsWith(path, value.path))
  const list = inline.find((value) => value.path.length === path.length)?.node
  if (list?.type === 'TOMLArray') {
    const last = list.elements.at(-1)
    const at = last ? last.range[1] : list.range[0] + 1
    return `${text.slice(0, at)}${last ? ', ' : ''}{ ${pairLines(entry).join(', ')} }${text.slice(at)}`
  }
  const tables = body.filter((node) => node.type === 'TOMLTable')
  const isSingle = tables.some(({ kind, resolvedKey }) => kind === 'standard' && resolvedKey.join() === path.join())
  if (inline.length > 0 || isSingle) {
    throw new ConfigError(`sources.${source} does not keep its contracts in a list that can be added to.`, {
      remedy: `Rewrite them as [[${path.join('.')}]] tables, and try again.`,
    })
  }
  const last = tables.findLast(({ resolvedKey }) => startsWith(resolvedKey, ['sources', source]))
  if (!last) return appendLines(text, lines)
  // The comments directly below a table belong to it, unless they lead straight to the next one.
  const rest = text.slice(last.range[1])
  const own =
    /^[^\r\n]*(?:(?:(?:\r\n?|\n)[ \t]*#[^\r\n]*(?![^\r\n]))+(?!(?:\r\n?|\n)[ \t]*[#[]))?/.exec(rest)?.[0] ?? ''
  return insertLines(text, last.range[1] + own.length, lines)
}

/** Every value that is written after an `=`, with its whole path. */
function valuesIn(
  node: AST.TOMLTable | AST.TOMLKeyValue,
  parent: KeyPath,
): { path: KeyPath; node: AST.TOMLContentNode }[] {
  if (node.type === 'TOMLTable') return node.body.flatMap((pair) => valuesIn(pair, node.resolvedKey))
  return withInner(node.value, [...parent, ...keyParts(node.key)])
}

function withInner(node: AST.TOMLContentNode, path: KeyPath): ReturnType<typeof valuesIn> {
  const pairs = node.type === 'TOMLInlineTable' ? node.body.flatMap((pair) => valuesIn(pair, path)) : []
  const items = node.type === 'TOMLArray' ? node.elements.flatMap((item, at) => withInner(item, [...path, at])) : []
  return [{ path, node }, ...pairs, ...items]
}
