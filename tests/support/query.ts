import pg from 'pg'

/** One statement on a connection of its own, so that nothing stays open or breaks when a server restarts. */
export async function queryAt(url: string, sql: string, params?: unknown[]): Promise<any[]> {
  const client = new pg.Client(url).on('error', () => {})
  await client.connect()
  try {
    return [await client.query(sql, params)].flat().at(-1)!.rows
  } finally {
    await client.end()
  }
}
