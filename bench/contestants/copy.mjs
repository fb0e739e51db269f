// The ceiling: PostgreSQL alone reads the finished rows from a file into an indexed jsonb table.
import { chmodSync } from 'node:fs'
import { join } from 'node:path'
import pg from 'pg'
import { temporaryFolder } from '../lib/paths.mjs'
import { verify } from '../lib/verify.mjs'

const TABLE = `
  create table events (
    source text, block_number bigint, event_index integer, block_time timestamptz,
    tx_hash text, contract text, name text, args jsonb,
    primary key (source, block_number, event_index)
  );
  create index on events (tx_hash);
  create index on events (contract, block_number);
  create index on events (name, block_number)`

const TRANSFERS = `select (args ->> 'value')::numeric as amount, extract(epoch from block_time) as time from events`

let file

export const copy = {
  async prepare({ db, node }) {
    await db.rows(TABLE)
    if (file) return
    const folder = temporaryFolder()
    file = join(folder, 'events.tsv')
    await node.ask('writeCopyFile', file)
    // The server may run as another user.
    chmodSync(folder, 0o755)
    chmodSync(file, 0o644)
  },
  async index({ db }) {
    const began = performance.now()
    await db.rows(`copy events from ${pg.escapeLiteral(file)}`)
    return { seconds: (performance.now() - began) / 1000 }
  },
  verify: ({ db, node }) => verify(db, { transfers: TRANSFERS }, node.expected),
}
