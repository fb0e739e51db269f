import { type AST, ParseError, parseTOML } from 'toml-eslint-parser'
import { ConfigError } from '#core'
import { Draft, type KeyPath, showPath, startsWith, valueAt } from './draft.ts'

/** What usually lies behind a syntax error, by the look of its line. The first match wins. */
const SYNTAX_HINTS: [RegExp, string][] = [
  [/[“”‘’]/, 'Use straight quotes (") in place of typographic ones.'],
  [/[\u00a0\u200b\u202f\ufeff]/, 'The line holds a no-break or invisible space: type it again.'],
  [/=[\s[]*\$\{/, 'Put the variable in quotes; numbers may be in quotes too.'],
  [/"[^"]*\\/, 'In double quotes a backslash starts an escape: write paths with / or in single quotes.'],
  [/=\s*\d{1,3}([, ]\d{3})+\s*(#|$)/, 'Write numbers without separators, or with _.'],
  [/=\s*(True|False|TRUE|FALSE)\b/, 'Write true and false in lower case.'],
  [/^[^="']*=[\s[]*(?!(true|false|[\d_]+)\s*(#|$))[^\s"'[{#]/, 'Text must be in quotes.'],
  [/^\s*[\w-]+\s*:/, 'Write key = value.'],
]

/** Reads TOML, keeping the line of every key. */
export function readToml(text: string, name: string): Draft {
  const draft = new Draft(name)

  const addPairs = (pairs: AST.TOMLKeyValue[], parent: KeyPath): void => {
    for (const { key, value } of pairs) {
      addValue(value, [...parent, ...keyParts(key)])
    }
  }
  const addValue = (node: AST.TOMLContentNode | AST.TOMLTable, path: KeyPath): void => {
    draft.markLine(path, node.loc.start.line)
    if (node.type === 'TOMLValue') {
      const written = text.slice(...node.range)
      if (typeof node.value === 'number' && written !== String(node.value)) {
        draft.respelledNumbers.push({ path, written, value: node.value })
      }
      draft.set(path, scalar(node))
    } else if (node.type === 'TOMLArray') {
      draft.set(path, [])
      for (const [index, item] of node.elements.entries()) addValue(item, [...path, index])
    } else {
      // A table may be opened after one of its sub-tables.
      if (valueAt(draft.root, path) === undefined) draft.set(path, {})
      addPairs(node.body, path)
    }
  }

  for (const node of parseToml(text, name).body[0].body) {
    if (node.type === 'TOMLTable') addValue(node, node.resolvedKey)
    else addPairs([node], [])
  }
  return draft
}

/** Reports numbers that may not mean what TOML makes of them: a bump from 1.1 to 1.10 would be no change at all. */
export function checkAmbiguousNumbers(draft: Draft, overridden: KeyPath[]): void {
  for (const { path, written, value } of draft.respelledNumbers) {
    if (overridden.some((prefix) => startsWith(path, prefix))) continue
    if (showPath(path) === 'app_version') {
      draft.report(path, `without quotes, TOML reads ${written} as the number ${value}. Write "${written}"`)
    } else if (/^[1-9]\d{0,2}\.000$/.test(written)) {
      draft.report(path, `TOML reads ${written} as ${value}. Write ${value} or ${value}_000`)
    }
  }
}

/** An integer past 2^53, such as an address without its quotes, stays exact as a bigint. */
function scalar(node: AST.TOMLValue): unknown {
  return node.kind === 'integer' && !Number.isSafeInteger(node.value) ? node.bigint : node.value
}

export function keyParts(key: AST.TOMLKey): string[] {
  return key.keys.map((part) => (part.type === 'TOMLBare' ? part.name : part.value))
}

export function parseToml(text: string, name: string): AST.TOMLProgram {
  try {
    return parseTOML(text, { tomlVersion: '1.1' })
  } catch (error) {
    if (error instanceof RangeError) throw new ConfigError(`${name}: lists or tables are nested too deeply.`)
    if (!(error instanceof ParseError)) throw error
    // The line itself is never shown, nor kept as a cause: it may hold a secret.
    const line = text.split('\n')[error.lineNumber - 1] ?? ''
    const key = /^\s*([a-z_.]{1,40})\s*=/.exec(line)?.[1]
    const isDuplicate = /multiple times/.test(error.message)
    throw new ConfigError(
      `${name}:${error.lineNumber}: ${key ? `${key}: ` : ''}not valid TOML at column ${error.column + 1}: ${error.message}.`,
      { remedy: isDuplicate ? undefined : SYNTAX_HINTS.find(([pattern]) => pattern.test(line))?.[1] },
    )
  }
}
