import type pg from 'pg'
import { ChainsinkError, describeError } from '#core'
import { escapeIdentifier, escapeLiteral, sqlState, type Transaction } from '#postgres'
import { ACTIVE_IS_CAUGHT_UP } from '#sink/lanes'
import { ACTIVE_VERSION_ID } from '#sink/versions'
import { isPassing } from '../stable/attempt.ts'

export interface Statement {
  sql: string
  /** The line of the file on which it begins. */
  line: number
}

/** A view from a pack, a user's file or code. It is stored as JSON. */
export interface ViewDefinition {
  name: string
  /** Where it comes from, for messages: `views/whales.sql`. */
  origin: string
  description: string | null
  /** Names for the query's columns, in parentheses; empty for its own. */
  columnList: string
  query: Statement
  /** Comments and indexes, run once it exists. */
  extras: Statement[]
  /** Null for a plain view. */
  refreshSeconds: number | null
  /** Set for a shipped view that is left out where the user has something of the same name. */
  givesWay?: true
  /** Set for a view that reads no view of a file, and so cannot be part of a circle. */
  standsAlone?: true
}

export class ViewError extends ChainsinkError {
  /** The SQLSTATE behind it. */
  readonly state: string | undefined

  constructor(origin: string, line: number, problem: string, state?: string) {
    super('bad_view', `${origin}:${line}: ${problem}`)
    this.state = state
  }
}

/** Creates the view, or replaces a plain one whose columns allow it, and notes that it serves. */
export async function createView(tx: Transaction, view: ViewDefinition): Promise<void> {
  const name = escapeIdentifier(view.name)
  const kind = view.refreshSeconds === null ? 'view' : 'materialized view'
  const { line } = view.query
  await run(
    tx,
    view,
    view.query,
    `create ${kind === 'view' ? 'or replace ' : ''}${kind} ${name} ${view.columnList} as `,
  )
  // Views that read each other in a circle are refused only when queried, and planning a large one is slow.
  if (!view.standsAlone) await run(tx, view, { sql: '', line }, `select from ${name} limit 0`)
  await tx.rows(`comment on ${kind} ${name} is ${commentLiteral(view.description)}`)
  for (const extra of view.extras) await run(tx, view, extra)
  await tx.rows(
    `update _views set applied = digest, error = null, refresh_seconds = $2, refreshed_at = now(),
       refreshed_version = ${ACTIVE_VERSION_ID}, refreshed_caught_up = ${ACTIVE_IS_CAUGHT_UP}
     where name = $1`,
    [view.name, view.refreshSeconds],
  )
}

export function commentLiteral(text: string | null): string {
  return text === null ? 'null' : escapeLiteral(text)
}

async function run(tx: Transaction, view: ViewDefinition, { sql, line }: Statement, prefix = ''): Promise<void> {
  try {
    // The extended protocol takes one statement only, whatever the text holds.
    await tx.client.query({ text: prefix + sql, queryMode: 'extended' } as pg.QueryConfig)
  } catch (error) {
    const state = sqlState(error)
    if (state === undefined || isPassing(error)) throw error
    const { position = 0, hint } = error as pg.DatabaseError
    const before = [...sql].slice(0, Math.max(0, Number(position) - 1 - [...prefix].length))
    const at = line + before.filter((character) => character === '\n').length
    throw new ViewError(view.origin, at, `${describeError(error)}.${hint ? ` ${hint}` : ''}`, state)
  }
}
