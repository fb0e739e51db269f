import { dirname, relative, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { describeError, packagePath, storableText } from '#core'

export interface CodePlace {
  file: string
  line: number
}

const FRAME = /^\s+at (?:async )?(?:.*? \()?(.+):(\d+):\d+\)?$/gm
const OWN_FOLDERS = ['dist', 'packages', 'adapters'].map((folder) => packagePath(folder) + sep)
const MAX_ERROR_LENGTH = 2000

/** For an error that came after its call had returned, and so has no frame of the caller's. */
const callSites = new WeakMap<object, Error>()

/** The innermost frame of an error that is in a user's own file. */
export function placeIn(error: unknown): CodePlace | undefined {
  const stack = error instanceof Error ? String(error.stack) : ''
  for (const [, where = '', line] of stack.matchAll(FRAME)) {
    const file = where.startsWith('file:///') ? fileURLToPath(where) : where
    const isOwn = OWN_FOLDERS.some((folder) => file.startsWith(folder)) && !file.endsWith('.test.ts')
    if (!isOwn && !/^node:|node_modules|<anonymous>/.test(file)) return { file, line: Number(line) }
  }
  return undefined
}

export function callerPlace(): CodePlace | undefined {
  return placeIn(new Error())
}

export function noteCallSite(error: unknown, site: Error): void {
  if (error instanceof Error) callSites.set(error, site)
}

/** What went wrong and where, with paths from the folder in which the handler was added. */
export function describeFailure(error: unknown, addedAt: CodePlace | undefined): string {
  const what = storableText(describeError(error).slice(0, MAX_ERROR_LENGTH))
  const thrownAt = placeIn(error) ?? placeIn(callSites.get(Object(error)))
  const place = thrownAt ?? addedAt
  if (!place) return what
  const path = relative(dirname((addedAt ?? place).file), place.file).replaceAll(sep, '/')
  return `${what} (${thrownAt ? 'at' : 'in the handler at'} ${storableText(path)}:${place.line})`
}
