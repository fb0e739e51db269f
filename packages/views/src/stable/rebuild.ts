import type pg from 'pg'
import { ChainsinkError, describeError } from '#core'
import { sqlState, type Transaction } from '#postgres'
import { createView, type ViewDefinition } from '../files/definition.ts'
import { attempt } from './attempt.ts'
import { type SavedView, saveWithDependents } from './saved-view.ts'

/** How to create each view anew, by name; null to leave it dropped. */
export type Rebuilds = Map<string, (() => Promise<unknown>) | null>

const UNDEFINED_COLUMN = '42703'

/**
 * For changes that CREATE OR REPLACE refuses: drops the views and those that read them, and puts all back
 * with their grants. Throws `views_blocked`, for the caller to roll back, if anything cannot be put back.
 */
export async function rebuildViews(tx: Transaction, rebuilds: Rebuilds): Promise<void> {
  if (rebuilds.size === 0) return
  const blocked = (problems: string[]): ChainsinkError =>
    new ChainsinkError(
      'views_blocked',
      `Cannot change or remove ${[...rebuilds.keys()].join(', ')}: ${problems.join(' ')}`,
      {
        remedy: 'Nothing was dropped. Change or drop what is named.',
      },
    )
  const saved = await saveWithDependents(tx, [...rebuilds.keys()])
  for (const view of saved.toReversed()) {
    // Never CASCADE: a function, table or policy that depends on it must make PostgreSQL refuse.
    const error = await attempt(tx, () => tx.rows(`drop ${view.kind} ${view.qualified}`))
    if (error) throw blocked([`${(error as pg.DatabaseError).detail?.replaceAll('\n', '; ') ?? describeError(error)}.`])
  }
  for (const [name, create] of rebuilds) {
    await create?.()
    const before = saved.find((view) => view.name === name)
    if (create && before) await restoreAccess(tx, before)
  }

  let waiting = saved.filter(({ name }) => name === null || !rebuilds.has(name))
  while (waiting.length > 0) {
    const failed = new Map<SavedView, Error>()
    for (const view of waiting) {
      const error = await restore(tx, view)
      if (error) failed.set(view, error)
    }
    if (failed.size === waiting.length && !(await createMissing(tx))) {
      throw blocked([...failed].map(([view, error]) => `${describeView(view)} would break (${describeError(error)}).`))
    }
    waiting = [...failed.keys()]
  }
}

function describeView({ kind, qualified, origin }: SavedView): string {
  return `${kind} ${qualified}${origin ? ` of ${origin}` : ''}`
}

/** A file may already have been edited to suit the change, so its text is tried before the view as it was. */
async function restore(tx: Transaction, view: SavedView): Promise<Error | null> {
  const { definition } = view
  const fromFile = definition && (await attempt(tx, () => createView(tx, definition))) === null
  return attempt(tx, async () => {
    if (!fromFile) await tx.rows(view.create)
    await restoreAccess(tx, view)
    // Only now, so that its query runs with its owner's rights.
    if (!fromFile && view.filled) await tx.rows(`refresh materialized view ${view.qualified}`)
  })
}

async function restoreAccess(tx: Transaction, view: SavedView): Promise<void> {
  for (const statement of view.access) {
    const error = await attempt(tx, () => tx.rows(statement))
    if (error && sqlState(error) !== UNDEFINED_COLUMN) throw error
  }
}

/** An edited file may read a new one, which itself waited for the change. Says whether any could be created. */
async function createMissing(tx: Transaction): Promise<boolean> {
  const missing = await tx.rows<{ definition: ViewDefinition }>(
    `select definition from _views
     where definition is not null and applied is null and to_regclass(format('%I.%I', current_schema(), name)) is null
     order by position`,
  )
  let created = false
  for (const { definition } of missing) created = !(await attempt(tx, () => createView(tx, definition))) || created
  return created
}
