import { DuckDBInstance } from '@duckdb/node-api'

/** It may use only the extensions that it was built with. */
const OFFLINE = { autoinstall_known_extensions: 'false', autoload_known_extensions: 'false', threads: '1' }

/** The rows of a query in DuckDB, as arrays. A BIGINT comes as a string. */
export async function duckdb(sql: string) {
  const instance = await DuckDBInstance.create(':memory:', OFFLINE)
  const connection = await instance.connect()
  try {
    await connection.run(`set timezone = 'UTC'`)
    return (await connection.runAndReadAll(sql)).getRowsJson()
  } finally {
    connection.closeSync()
    instance.closeSync()
  }
}
