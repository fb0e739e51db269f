import { withNode } from '../lib/nodes.mjs'
import { api } from './api.mjs'
import { needCold } from './backfill.mjs'

/** Ten times the events. The API is measured on the database that the last run leaves. */
export async function scaleAndApi(trials) {
  const { blocks, scenarios, slowRuns } = trials.options
  if (scenarios.includes('scale')) await needCold(trials, 'chainsink')
  await withNode('dense', { blocks: 10 * blocks, blockTimestamps: true }, async (node) => {
    for (let left = scenarios.includes('scale') ? slowRuns : 1; left > 0; left--) {
      for (const build of trials.builds) {
        await trials.server.withDatabase(async (db) => {
          await trials.index('scale', build, { db, node })
          if (left === 1 && scenarios.includes('api'))
            await api(trials, { db, node, build, root: trials.rootOf(build) })
        })
      }
    }
  })
}
