// Loaded into chainsink by the stream scenario. On SIGUSR2 it prints how many queries the process has sent.
import pg from 'pg'

const { query } = pg.Client.prototype
let queries = 0

pg.Client.prototype.query = function (...args) {
  queries++
  return query.apply(this, args)
}
process.on('SIGUSR2', () => process.stderr.write(`queries so far: ${queries}\n`))
