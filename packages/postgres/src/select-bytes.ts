import { to as copyTo } from 'pg-copy-streams'
import type { Database } from './database.ts'

/** After the signature and the flags comes the length of the rest of the header. */
const HEADER_LENGTH_AT = 15

/** A query's rows in binary. The driver takes only text, and spelling megabytes out costs more than reading them. */
export async function selectBytes(db: Database, query: string): Promise<(Buffer | null)[][]> {
  const bytes = await db.transaction(async (tx) => {
    const chunks: Buffer[] = []
    for await (const chunk of tx.client.query(copyTo(`copy (${query}) to stdout (format binary)`))) chunks.push(chunk)
    return Buffer.concat(chunks)
  })
  const rows: (Buffer | null)[][] = []
  let at = HEADER_LENGTH_AT + 4 + bytes.readInt32BE(HEADER_LENGTH_AT)
  const field = (): Buffer | null => {
    const length = bytes.readInt32BE(at)
    at += 4 + Math.max(0, length)
    return length < 0 ? null : bytes.subarray(at - length, at)
  }
  for (let columns = bytes.readInt16BE(at); columns >= 0; columns = bytes.readInt16BE(at)) {
    at += 2
    rows.push(Array.from({ length: columns }, field))
  }
  return rows
}
