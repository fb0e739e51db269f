import type pg from 'pg'
import { type Database, escapeIdentifier } from '#postgres'
import type { Manifest } from './file.ts'

/** A connection of its own on which values read and print alike on every server. */
export async function connectForCopy(db: Database): Promise<pg.Client> {
  const client = await db.connect()
  try {
    await client.query(
      `set row_security = off; set intervalstyle = postgres; set extra_float_digits = 3;
       set bytea_output = hex; set check_function_bodies = off`,
    )
    return client
  } catch (error) {
    await client.end()
    throw error
  }
}

export function copyTarget({ name, columns }: Manifest['tables'][number]): string {
  return `${escapeIdentifier(name)} (${columns.map(escapeIdentifier).join(', ')})`
}
