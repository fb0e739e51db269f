// A process that uses the embedded server: node user.mjs DATA_DIR
import pg from 'pg'
import { silentLogger } from '../../../../../dist/packages/core/src/logger.js'
import { openEmbedded } from '../../../../../dist/packages/postgres/src/embedded/open.js'

const database = await openEmbedded(process.argv[2], silentLogger)
const client = new pg.Client(database.url).on('error', () => {})
await client.connect()
await client.query('BEGIN')

process.once('SIGINT', async () => {
  // Long enough for a server that got the same signal to end the session.
  await client.query('SELECT pg_sleep(0.2)')
  await client.query(`CREATE TABLE committed_by_${process.pid} ()`)
  await client.query('COMMIT')
  await client.end()
  await database.close()
})
process.stdout.write(database.url)
