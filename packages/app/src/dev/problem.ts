import { existsSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import type { DevProblem } from '#api'
import { redact } from '#core'
import { configFiles } from '../config/files.ts'
import { pathFrom } from '../handlers/module-files.ts'

/** A path of a kind of file that a project has, and a line. The path may have words of the message before it. */
const PLACE = /([^:\n"]*?\.(?:toml|json|abi|txt|sql|[cm]?[jt]sx?)):(\d+)/gi
const LINES_AROUND = 2
const LONGEST_LINE = 160
/** The keys whose values an excerpt of the config shows. A config that does not parse has told nobody its secrets. */
const PLAIN_KEYS =
  /^\s*(?:app_version|handlers|chain|\w+_block|name|address|standard|abi|events?|contract|source|kind|type|path|each|columns|indexes|follow)\s*=/
const TABLE_HEAD = /^\s*\[+[\w.-]+\]*\s*$/
const COLUMN = /^\s*(?:\{\s*name\s*=|[\]}],?\s*$)/

/** An error's message, with the place that it names and the source text there. `read` are the files of the build. */
export function problemOf(message: string, directory: string, read: string[]): DevProblem {
  const places = [...message.matchAll(PLACE)].flatMap(([, words = '', line]) => {
    const file = fileIn(words, directory, read)
    return file ? { file, line: Number(line) } : []
  })
  // The config names a broken ABI first, but the line to mend is the ABI's.
  const place = places.find(({ file }) => !file.endsWith('.toml')) ?? places[0]
  if (!place) return { message, file: null, line: null, excerpt: [] }
  return { message, ...place, excerpt: excerptOf(place.file, place.line, directory) }
}

/** The longest ending of the words that is a file. A message may quote a chain, so only the project's own count. */
function fileIn(words: string, directory: string, read: string[]): string | undefined {
  const starts = [0, ...[...words.matchAll(/[\s(]/g)].map(({ index }) => index + 1)]
  // A handler's failure names its file from the handler's folder, and an effect's from its own.
  const folders = [...new Set([directory, ...read.map(dirname)])]
  const pathsOf = (start: number): string[] => {
    const paths = folders.map((folder) => resolve(folder, words.slice(start)))
    return [...paths.filter((path) => read.includes(path)), paths[0] as string]
  }
  return starts
    .flatMap(pathsOf)
    .map((path) => pathFrom(directory, path))
    .find((path) => !/(^|\/)\./.test(path) && existsSync(resolve(directory, path)))
}

function excerptOf(file: string, line: number, directory: string): DevProblem['excerpt'] {
  let lines: string[]
  try {
    lines = configFiles(directory).text(file).trimEnd().split('\n')
  } catch {
    return []
  }
  const first = Math.max(1, line - LINES_AROUND)
  return lines.slice(first - 1, line + LINES_AROUND).map((text, at) => {
    const shown = redact(file.endsWith('.toml') ? withoutValues(text) : text)
    return { line: first + at, text: shown.length > LONGEST_LINE ? `${shown.slice(0, LONGEST_LINE)}…` : shown }
  })
}

function withoutValues(line: string): string {
  if (line.trim() === '' || TABLE_HEAD.test(line)) return line
  if ((PLAIN_KEYS.test(line) || COLUMN.test(line)) && !line.includes('://')) return line.replace(/\s#.*/, '')
  const [key = ''] = /^\s*(?:[a-z_.]{1,40}\s*=\s*)?/.exec(line) ?? []
  return /^(?:\d{1,9}|true|false)\s*$/.test(line.slice(key.length)) ? line : `${key}…`
}
