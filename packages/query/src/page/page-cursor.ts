import type { z } from 'zod'
import { badParameter } from '#core'

export function encodeCursor(state: unknown): string {
  return Buffer.from(JSON.stringify(state)).toString('base64url')
}

export function decodeCursor<State>(cursor: string, schema: z.ZodType<State>): State {
  try {
    return schema.parse(JSON.parse(Buffer.from(cursor, 'base64url').toString()))
  } catch {
    throw badCursor()
  }
}

export function badCursor(): Error {
  return badParameter('cursor', 'must be the next_cursor of an earlier reply, unchanged')
}
