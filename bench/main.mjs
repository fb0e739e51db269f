// npm run bench -- --help. The method is in docs/performance.md.
import { mkdirSync, writeFileSync } from 'node:fs'
import os from 'node:os'
import { join } from 'node:path'
import { CONTESTANTS } from './contestants/index.mjs'
import { readOptions } from './lib/options.mjs'
import { RESULTS } from './lib/paths.mjs'
import { openServer } from './lib/postgres.mjs'
import { killAll } from './lib/processes.mjs'
import { Trials } from './lib/trials.mjs'
import { againstRelease } from './report/against-release.mjs'
import { markdown } from './report/markdown.mjs'
import { targets } from './report/targets.mjs'
import { STEPS } from './scenarios/index.mjs'

function describeMachine({ version, settings }) {
  const peers = Object.entries(CONTESTANTS).filter(([, contestant]) => contestant.version)
  return {
    cpu: os.cpus()[0]?.model,
    cores: os.availableParallelism(),
    memoryGiB: Math.round(os.totalmem() / 2 ** 30),
    system: `${os.type()} ${os.arch()}`,
    load: os.loadavg()[0],
    node: process.versions.node,
    postgres: version,
    settings,
    peers: Object.fromEntries(peers.map(([name, peer]) => [name, peer.version])),
  }
}

async function runSteps(trials) {
  const { scenarios, contestants } = trials.options
  for (const { names, run, hasPeers } of STEPS) {
    const chosen = names.filter((name) => scenarios.includes(name))
    if (chosen.length === 0 || !(hasPeers || contestants.includes('chainsink'))) continue
    console.error(`${new Date().toTimeString().slice(0, 8)} ${chosen.join(', ')}`)
    await trials.attempt(chosen.join(', '), () => run(trials))
  }
}

const { databaseUrl, ...options } = readOptions()
const server = await openServer(databaseUrl).catch((error) => {
  console.error(`No database server: ${error.message || error.code}`)
  process.exit(1)
})
const machine = describeMachine(server)
const trials = new Trials(options, server)

// An interrupted run still reports what it has measured.
const interruption = new Promise((resolve) => {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve)
}).then((signal) => {
  trials.interrupted = true
  trials.problems.push({ name: 'The benchmark', message: `interrupted by ${signal}`, fatal: true })
})
await Promise.race([runSteps(trials), interruption])
killAll()

const { samples, released, problems } = trials
const report = {
  machine,
  options,
  targets: targets(samples, options),
  release: againstRelease(samples, released),
  samples,
  released,
  problems,
}
const file = join(RESULTS, `${new Date().toISOString().replace(/:|\.\d+/g, '')}.json`)
mkdirSync(RESULTS, { recursive: true })
writeFileSync(file, `${JSON.stringify(report, null, 2)}\n`)
await new Promise((resolve) => process.stdout.write(`${markdown(report)}\n`, resolve))
console.error(`Every run is in ${file}`)
await server.close()
process.exit(problems.some(({ fatal }) => fatal) ? 1 : 0)
