// Runs the fault simulation of tests/simulation on many seeds, or on one.
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { Command, InvalidArgumentError, Option } from 'commander'

function atLeast(least) {
  return (text) => {
    if (!/^\d{1,9}$/.test(text) || Number(text) < least)
      throw new InvalidArgumentError(`Give a whole number from ${least}.`)
    return Number(text)
  }
}

const { seed, from, count, jobs } = new Command('npm run simulate --')
  .addOption(new Option('--seed <n>', 'replay one seed').argParser(atLeast(0)).conflicts(['from', 'count']))
  .option('--from <n>', 'the first seed', atLeast(0), 1)
  .option('--count <n>', 'how many seeds', atLeast(1), 200)
  .option('--jobs <n>', 'how many at a time', atLeast(1), 3)
  .parse()
  .opts()

const seeds = seed === undefined ? Array.from({ length: count }, (_, at) => from + at) : [seed]
const vitest = ['node_modules/vitest/vitest.mjs', 'run', 'tests/simulation/seeds.test.ts', '--reporter=verbose']
const { status } = spawnSync(process.execPath, [...vitest, `--maxConcurrency=${jobs}`], {
  cwd: fileURLToPath(new URL('..', import.meta.url)),
  env: { ...process.env, CHAINSINK_SIMULATION_SEEDS: seeds.join() },
  stdio: 'inherit',
})
process.exit(status ?? 1)
