import { withNode } from '../lib/nodes.mjs'
import { analysts } from './analysts.mjs'
import { api } from './api.mjs'
import { needCold } from './backfill.mjs'

/** The scenarios on ten times the events. */
export async function scaleAndApi(trials) {
  const { blocks, scenarios, release } = trials.options
  const scales = ['scale', 'api', 'analysts'].some((name) => scenarios.includes(name))
  const upgrades = scenarios.includes('upgrade') && release
  if (!scales && !upgrades) return console.error('The upgrade is measured only with --release.')
  if (scenarios.includes('scale')) await needCold(trials, 'chainsink')
  await withNode('dense', { blocks: 10 * blocks, blockTimestamps: true }, async (node) => {
    if (scales) await backfillAndServe(trials, node)
    if (upgrades) await upgrade(trials, node)
  })
}

/** Analysts' questions and the API are measured on the database that the last run leaves. */
async function backfillAndServe(trials, node) {
  const { scenarios, slowRuns } = trials.options
  for (let left = scenarios.includes('scale') ? slowRuns : 1; left > 0; left--) {
    for (const build of trials.builds) {
      await trials.server.withDatabase(async (db) => {
        await trials.index('scale', build, { db, node })
        // First, while the database is as a backfill leaves it.
        if (left === 1 && build === 'chainsink' && scenarios.includes('analysts')) await analysts(trials, { db, node })
        if (left === 1 && scenarios.includes('api')) await api(trials, { db, node, build, root: trials.rootOf(build) })
      })
    }
  }
}

/** Today's code takes over a database that the released commit wrote. */
function upgrade(trials, node) {
  return trials.server.withDatabase(async (db) => {
    await trials.index('scale', 'release', { db, node })
    await trials.index('upgrade', 'chainsink', { db, node, version: 1 })
  })
}
