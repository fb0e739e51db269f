import type { BlockSpan, JsonObject } from '#core'
import { escapeIdentifier, type Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import type { TableParts } from '../write/projection.ts'
import { versioned } from './versions.ts'

/*
 * A trailing lane copies from its store's writer the tables that both versions define alike.
 * The transaction must have one snapshot, in which the writer's tables agree with the store.
 */

interface Definition {
  tables?: JsonObject
  handlers?: { tables: JsonObject }
}

/** What a lane may copy, and from which version. */
export interface Copyable extends TableParts {
  writerId: number
  handlerTables: string[]
}

/** The parts of a version's definition that an earlier one has too. The order of columns counts, as rows are copied whole. */
export function unchangedParts(earlier: Definition, definition: Definition): TableParts {
  const isSame = (one: unknown, other: unknown): boolean => JSON.stringify(one) === JSON.stringify(other)
  const { tables = {}, handlers } = definition
  return {
    mapped: Object.keys(tables).filter((name) => isSame(tables[name], earlier.tables?.[name])),
    handlers: handlers !== undefined && isSame(handlers, earlier.handlers),
  }
}

/** Null for a store that no lane writes. */
export async function findCopyable(tx: Transaction, { versionId, storeId, source }: Lane): Promise<Copyable | null> {
  const [found] = await tx.rows<{ writerId: number; theirs: Definition; own: Definition; samePaths: boolean }>(
    `select writer.id as "writerId", writer.definition as theirs, own.definition as own,
       writer.loose_paths = own.loose_paths as "samePaths"
     from _lanes l join _versions writer on writer.id = l.version_id join _versions own on own.id = $3
     where store_id = $1 and source = $2 and trail_block is null`,
    [storeId, source, versionId],
  )
  if (!found) return null
  const { writerId, theirs, own, samePaths } = found
  const { mapped, handlers } = unchangedParts(theirs, own)
  return { writerId, mapped: samePaths ? mapped : [], handlers, handlerTables: Object.keys(own.handlers?.tables ?? {}) }
}

/** `[[tables]]` are copied within the span. Handlers' tables can only be copied whole, to a lane that has none of their rows. */
export async function copyOwnTables(tx: Transaction, lane: Lane, parts: Copyable, span: BlockSpan): Promise<void> {
  const copy = (table: string, rest = ''): Promise<unknown> =>
    tx.rows(
      `insert into ${escapeIdentifier(versioned(lane.versionId, table))}
       select * from ${escapeIdentifier(versioned(parts.writerId, table))} where source = $1 ${rest}`,
      [lane.source],
    )
  for (const name of parts.mapped) await copy(`user_${name}`, `and block_number between ${span.from} and ${span.to}`)
  if (!parts.handlers) return
  for (const name of parts.handlerTables) await copy(`user_${name}`)
  await copy('handler_undo')
  await copy('dead_letter_rows', `and stage = 'handler' on conflict do nothing`)
}
