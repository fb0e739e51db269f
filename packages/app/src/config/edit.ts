// Only for writing values with the right quotes and escapes: the parser that reads configs cannot write.

import { stringify } from 'smol-toml'
import type { AST } from 'toml-eslint-parser'
import { ConfigError, type Table } from '#core'
import { type KeyPath, startsWith } from './draft.ts'
import { keyParts, parseToml } from './toml.ts'

/** Additions to a config's text that leave every existing character as it is. */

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

function insertLines(text: string, at: number, lines: string[]): string {
  const newline = /\r\n?|\n/.exec(text)?.[0] ?? '\n'
  return text.slice(0, at) + ['', '', ...lines].join(newline) + (text.slice(at) || newline)
}

export function appendLines(text: string, lines: string[]): string {
  return insertLines(text, text.replace(/[\r\n]+$/, '').length, lines)
}

/** Adds a `[[contracts]]` entry after a source's last table, or to its list where that is written inline. */
export function addContract(text: string, source: string, entry: Table): string {
  // Of the same length, so that positions hold in the original.
  const plain = text.replace(/^\ufeff+/, (marks) => ' '.repeat(marks.length)).replace(/\r(?!\n)/g, '\n')
  const { body } = parseToml(plain, 'config').body[0]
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
  const path = [...parent, ...keyParts(node.key)]
  const inner = node.value.type === 'TOMLInlineTable' ? node.value.body.flatMap((pair) => valuesIn(pair, path)) : []
  return [{ path, node: node.value }, ...inner]
}
