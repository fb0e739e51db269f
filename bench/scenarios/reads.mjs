// A handler that calls a contract for each event, against a slow node.
import { readFileSync } from 'node:fs'
import { LOGS_PER_BLOCK } from '../chain/generate.mjs'
import { withNode } from '../lib/nodes.mjs'
import { BENCH } from '../lib/paths.mjs'
import { check } from '../lib/verify.mjs'
import { LATENCY_MS } from './backfill.mjs'

export const READS = 20_000

const handlers = {
  code: readFileSync(`${BENCH}/handlers/reads.mjs`, 'utf8'),
  async verify(db, expected) {
    const [quotes] = await db.rows('select count(*), sum(amount) from chainsink.quotes')
    check('results of reads', quotes.count, expected.count)
    check('their sum', quotes.sum, 2n * expected.sum)
  },
}

export function reads(trials) {
  return withNode('dense', { blocks: READS / LOGS_PER_BLOCK, blockTimestamps: true }, (node) =>
    trials.indexAfresh('reads', 'chainsink', { node, handlers, latencyMs: LATENCY_MS }),
  )
}
