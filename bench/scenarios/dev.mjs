// From saving a handler under `chainsink dev` until the API shows its rows.
import { readFileSync, writeFileSync } from 'node:fs'
import { LOGS_PER_BLOCK } from '../chain/generate.mjs'
import { handlersFileOf, serve } from '../contestants/chainsink.mjs'
import { withNode } from '../lib/nodes.mjs'
import { BENCH } from '../lib/paths.mjs'

export const DEV_EVENTS = 5000
const SAVES = 5

const ledger = (factor) =>
  readFileSync(`${BENCH}/handlers/ledger.mjs`, 'utf8').replace('FACTOR = 1n', `FACTOR = ${factor}n`)

async function timeSaves(trials, db, server) {
  const get = async (path) => (await fetch(new URL(path, server.url))).json()
  const isReady = async () => (await get('/v1/status')).dev.state === 'ready'
  const largest = async () => (await get('/v1/views/holdings?order=-amount&limit=1')).data?.[0]?.amount
  await server.until(async () => (await get('/v1/status')).sources[0]?.events === DEV_EVENTS && isReady())
  const first = BigInt(await largest())
  for (let factor = 2; factor <= SAVES + 1; factor++) {
    const savedAt = performance.now()
    writeFileSync(handlersFileOf(db), ledger(factor))
    await server.until(async () => (await largest()) === String(first * BigInt(factor)))
    trials.record({ scenario: 'dev', contestant: 'chainsink', seconds: (performance.now() - savedAt) / 1000 })
    await server.until(isReady)
  }
}

export function dev(trials) {
  return withNode('dense', { blocks: DEV_EVENTS / LOGS_PER_BLOCK, blockTimestamps: true }, (node) =>
    trials.server.withDatabase(async (db) => {
      const server = await serve({ db, node, root: trials.rootOf('chainsink'), handlers: { code: ledger(1) } }, 'dev')
      await timeSaves(trials, db, server).finally(server.stop)
    }),
  )
}
