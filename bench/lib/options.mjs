import { Command, InvalidArgumentError } from 'commander'
import { CONTESTANTS } from '../contestants/index.mjs'
import { FAMILIES, STEPS } from '../scenarios/index.mjs'
import { METHODS } from '../scenarios/methods.mjs'

export const FULL_SIZE = { blocks: 20_000, clients: 1000 }
const SCENARIOS = STEPS.flatMap(({ names }) => names)
const NAMES = Object.keys(CONTESTANTS).filter((name) => name !== 'release')
const SLOW = ['ponder', 'subsquid']

function positive(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number from 1.')
  return Number(text)
}

function names(text, earlier = []) {
  const given = text.split(',').flatMap((name) => (name === 'families' ? FAMILIES : name))
  const unknown = given.find((name) => ![...SCENARIOS, ...NAMES].includes(name))
  if (unknown !== undefined) throw new InvalidArgumentError(`"${unknown}" is neither a scenario nor a contestant.`)
  return [...earlier, ...given]
}

function isLoopback(text) {
  const url = URL.canParse(text) && new URL(text)
  return url && /^(localhost|127(\.\d+){3})$/.test(url.hostname) && !url.searchParams.has('host')
}

export function readOptions() {
  const program = new Command('npm run bench --')
    .option('--only <names>', 'scenarios and contestants, with commas between them', names)
    .option('--runs <n>', 'runs of chainsink, COPY and Envio on the main workload', positive, 3)
    .option('--slow-runs <n>', 'runs of Ponder and Subsquid, of each other family, and of scale', positive, 1)
    .option('--blocks <n>', 'blocks of the main workload, with 10 transfers each', positive, FULL_SIZE.blocks)
    .option('--density <n>', "transfers in each block of the other families' chains", positive, 100)
    .option('--clients <n>', 'clients of the stream', positive, FULL_SIZE.clients)
    .option('--seconds <n>', 'length of each stream and API load', positive, 15)
    .option('--database-url <url>', 'a loopback PostgreSQL server, as a superuser (default: a temporary one)')
    .option('--release <folder>', 'also measure the released commit, built there by scripts/build-release.js')
    .option('--profile', "write chainsink's CPU profiles to bench/results/profiles/, which slows it")
    .addHelpText('after', `\nScenarios: ${SCENARIOS.join(', ')}, families\nContestants: ${NAMES.join(', ')}`)
    .addHelpText(
      'after',
      Object.entries(METHODS)
        .map(([name, method]) => `\n${name}\n  ${method}`)
        .join('\n'),
    )
    .showHelpAfterError()
  const { only = [], ...options } = program.parse().opts()
  // Not an argument error, which would print the password.
  if (options.databaseUrl && !isLoopback(options.databaseUrl)) {
    program.error('error: --database-url must be a postgres:// URL whose host is 127.0.0.1 or localhost')
  }
  const chosen = (all) => (all.some((name) => only.includes(name)) ? all.filter((name) => only.includes(name)) : all)
  return {
    ...options,
    scenarios: chosen(SCENARIOS),
    contestants: chosen(NAMES).concat(options.release ? ['release'] : []),
    runsOf: (name) => (SLOW.includes(name) ? options.slowRuns : options.runs),
  }
}
