import { escapeIdentifier, type Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { versioned } from './versions.ts'

/**
 * Gives an empty trailing lane what its store's writer has made, if the two versions have the same handlers and tables.
 * Says whether it did. The transaction must have one snapshot.
 */
export async function copyOwnTables(tx: Transaction, { versionId, storeId, source }: Lane): Promise<boolean> {
  const [writer] = await tx.rows<{ id: number; tables: string[] }>(
    `select v.id, array(
       select substr(relname, length($4) + 1) from pg_class
       where relnamespace = quote_ident(current_schema())::regnamespace and relkind = 'r' and starts_with(relname, $4 || 'user_')) as tables
     from _lanes l join _versions v on v.id = l.version_id
     where store_id = $1 and source = $2 and trail_block is null
       and definition::text = (select definition::text from _versions where id = $3)`,
    [storeId, source, versionId, versioned(versionId, '')],
  )
  if (!writer) return false
  const copy = (table: string, rest = ''): Promise<unknown> =>
    tx.rows(
      `insert into ${escapeIdentifier(versioned(versionId, table))}
       select * from ${escapeIdentifier(versioned(writer.id, table))} where source = $1 ${rest}`,
      [source],
    )
  for (const table of [...writer.tables, 'handler_undo']) await copy(table)
  await copy('dead_letter_rows', `and stage = 'handler' on conflict do nothing`)
  return true
}
