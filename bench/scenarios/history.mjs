// Real chains' history: scanning blocks of mainnet's size, and a year of a quiet contract through a history service.
import { CONTESTANTS } from '../contestants/index.mjs'
import { withNode } from '../lib/nodes.mjs'
import { BENCH } from '../lib/paths.mjs'
import { launch } from '../lib/processes.mjs'
import { check } from '../lib/verify.mjs'

/** The blocks of each family's shorter backfill. The longer has ten times as many. */
export const MAINNET_BLOCKS = { near: 100, stellar: 400 }
export const YEAR_REQUESTS = { near: 45_000, concordium: 25_000 }

export async function mainnet(trials) {
  const data = process.env.CHAINSINK_TEST_DATA
  if (!data)
    return console.error('The mainnet scenario needs recorded blocks: set CHAINSINK_TEST_DATA to their folder.')
  for (const [family, blocks] of Object.entries(MAINNET_BLOCKS)) {
    await trials.attempt(`mainnet on ${family}`, async () => {
      await compareWithParsing(trials, family, data)
      await backfill(trials, `${family}-mainnet`, { blocks, data })
      await backfill(trials, `${family}-mainnet`, { blocks: 10 * blocks, data }, `${family}-mainnet-long`)
    })
  }
}

export async function year(trials) {
  for (const family of Object.keys(YEAR_REQUESTS)) {
    await trials.attempt(`year on ${family}`, () => backfill(trials, `${family}-year`, {}))
  }
}

/** Each script ends with a line of JSON, which has CPU milliseconds for a block. */
async function compareWithParsing(trials, family, data) {
  const env = { CHAINSINK_TEST_DATA: data }
  const script = launch(`the ratio of ${family}`, process.execPath, [`${BENCH}/ratios/${family}.mjs`], { env })
  await script.succeeded()
  const figures = JSON.parse(script.output().trim().split('\n').at(-1))
  trials.record({ scenario: `${family}-ratio`, contestant: 'chainsink', ...figures })
}

function backfill(trials, kind, options, scenario = kind) {
  return withNode(kind, options, (node) =>
    trials.server.withDatabase(async (db) => {
      const run = { db, node, root: trials.rootOf('chainsink'), profile: trials.profileName(scenario) }
      const figures = await CONTESTANTS.chainsink.index(run)
      check('events', await db.value('select count(*) from chainsink.events'), node.expected.count)
      const methods = await node.ask('calls')
      const calls = methods && Object.values(methods).reduce((sum, count) => sum + count, 0)
      trials.record({ scenario, contestant: 'chainsink', ...figures, calls, methods })
    }),
  )
}
