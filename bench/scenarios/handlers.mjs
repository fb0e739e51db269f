// Backfills with a user's handler. The handlers themselves are in bench/handlers/.
import { readFileSync } from 'node:fs'
import { TOKEN } from '../chain/generate.mjs'
import { BENCH } from '../lib/paths.mjs'
import { check, verify } from '../lib/verify.mjs'

const KEYS_PER_EVENT = 5n

const codeOf = (name) => readFileSync(`${BENCH}/handlers/${name}.mjs`, 'utf8')

/** Its balances are multiplied by `factor`, so a bump that kept the old handler's rows fails the check. */
function ledger(factor) {
  const queries = {
    transfers: 'select value as amount, extract(epoch from block_time) as time from chainsink.payments',
    balances: `select '${TOKEN}' as token, holder, div(amount, ${factor}) as amount from chainsink.holdings`,
  }
  return {
    code: codeOf('ledger').replace('FACTOR = 1n', `FACTOR = ${factor}n`),
    verify: (db, expected) => verify(db, queries, expected),
  }
}

export function handlerAndBump(trials) {
  return trials.inTurns(['chainsink'], async (name) => {
    const node = await trials.denseNode()
    await trials.server.withDatabase(async (db) => {
      await trials.index('handler', name, { db, node, handlers: ledger(1) })
      if (trials.options.scenarios.includes('handler-bump')) {
        await trials.index('handler-bump', name, { db, node, handlers: ledger(2), version: 2 })
      }
    })
  })
}

export async function manyKeys(trials) {
  const handlers = {
    code: codeOf('many-keys'),
    async verify(db, expected) {
      const [slots] = await db.rows('select count(*), sum(amount) from chainsink.slots')
      check('keys', slots.count, KEYS_PER_EVENT * BigInt(expected.count))
      check('the sum over all keys', slots.sum, KEYS_PER_EVENT * expected.sum)
    },
  }
  await trials.indexAfresh('many-keys', 'chainsink', { node: await trials.denseNode(), handlers })
}
