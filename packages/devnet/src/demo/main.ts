// `npm start`: local nodes with steady traffic, indexed by the real CLI into embedded PostgreSQL.
import { once } from 'node:events'
import { cpSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import { stringify } from 'smol-toml'
import { ConfigError, describeError, fields, pause } from '#core'
import { DEMO_CHAINS, type DemoChain, ROUND_MS } from './chains.ts'
import { HISTORY_DAYS } from './history.ts'
import { type Indexer, ROOT, startIndexer } from './indexer.ts'
import { welcome } from './welcome.ts'

const DEFAULT_PORT = 3000
/** On a busy machine the indexer puts off asking for tokens' names, and they then come after the welcome. */
const NAMES_WAIT_MS = 2_000

const stopping = new AbortController()
const { signal } = stopping
const chains: DemoChain[] = []
let indexer: Indexer | undefined

/** Checked first: the folder that is about to be emptied may belong to a demo that still runs there. */
async function freePort(): Promise<number> {
  const port = fields.integer(0, 65_535).safeParse(process.env.PORT || DEFAULT_PORT).data
  if (port === undefined) throw new ConfigError(`PORT must be a number from 0 to 65535, not "${process.env.PORT}".`)
  const probe = createServer()
  await once(probe.listen(port, '127.0.0.1'), 'listening').catch((error: unknown) => {
    throw new Error(`Port ${port} is not free (${describeError(error)}). Choose another, as in: PORT=4000 npm start`)
  })
  const bound = (probe.address() as AddressInfo).port
  await once(probe.close(), 'close')
  return bound
}

/** The chains are new on every run, so the database must be too. */
function writeProject(port: number): string {
  const folder = fileURLToPath(new URL(`.chainsink/${port === DEFAULT_PORT ? 'demo' : `demo-${port}`}`, ROOT))
  rmSync(folder, { recursive: true, force: true, maxRetries: 10 })
  mkdirSync(folder, { recursive: true })
  const sources = Object.fromEntries(chains.map(({ name, source }) => [name, source]))
  const config = stringify({ app_version: '1.0.0', api: { port }, sources })
  writeFileSync(join(folder, 'config.toml'), `# Written by the demo, anew on every run.\n${config}`)
  cpSync(new URL('packages/devnet/src/demo/project', ROOT), folder, { recursive: true })
  return folder
}

async function startChains(): Promise<void> {
  const started = await Promise.allSettled(DEMO_CHAINS.map((start) => start()))
  chains.push(...started.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : [])))
  for (const result of started) if (result.status === 'rejected') throw result.reason
}

async function playRounds(): Promise<void> {
  for (let round = 1; !signal.aborted; round++) {
    await Promise.all(chains.map((chain) => chain.advance(round)))
    await pause(ROUND_MS, signal)
  }
}

/** Waits until every chain has an event from after its history, and briefly for its tokens' names. */
async function untilIndexed(url: string, since: Date): Promise<void> {
  const hasRows = async (path: string): Promise<boolean> => {
    const response = await fetch(`${url}/v1/${path}&limit=1`, { signal })
    // A key that the user set for the API leaves nothing to wait for.
    return response.status === 401 || Boolean(((await response.json()) as { data?: unknown[] }).data?.length)
  }
  for (const { name } of chains) {
    while (!(await hasRows(`events?source=${name}&from_time=${since.toISOString()}`))) await pause(100, signal)
  }
  const deadline = Date.now() + NAMES_WAIT_MS
  for (const { name } of chains) {
    const path = `views/tokens?source=${name}&decimals.null=false`
    while (Date.now() < deadline && !(await hasRows(path))) await pause(100, signal)
  }
}

async function run(): Promise<void> {
  const began = new Date()
  const port = await freePort()
  process.stdout.write(`Starting the local chains, with ${HISTORY_DAYS} days of history…\n`)
  await startChains()
  if (signal.aborted) return

  process.stdout.write('Starting chainsink on embedded PostgreSQL…\n')
  const folder = writeProject(port)
  const logFile = join(folder, 'chainsink.log')
  indexer = startIndexer(folder, logFile, (line) => signal.aborted || process.stderr.write(`${line}\n`))
  const greet = async (url: string): Promise<void> => {
    await untilIndexed(url, began)
    const files = { config: relative('.', join(folder, 'config.toml')), log: relative('.', logFile) }
    process.stdout.write(welcome(url, chains, files))
  }
  await Promise.race([
    Promise.all([indexer.url.then(greet), playRounds()]),
    indexer.exited.then((code) => Promise.reject(new Error(`chainsink exited with code ${code}; see ${logFile}`))),
    once(signal, 'abort'),
  ])
}

for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => stopping.abort())
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})
// npm runs us through a shell, which can die of a signal without passing it on.
const parent = process.ppid
if (process.env.npm_lifecycle_event) setInterval(() => process.ppid === parent || stopping.abort(), 200).unref()

try {
  await run()
} catch (error) {
  if (!signal.aborted) {
    process.stderr.write(`${describeError(error)}\n`)
    process.exitCode = error instanceof ConfigError ? 2 : 1
  }
}
stopping.abort()
await indexer?.stop()
await Promise.all(chains.map((chain) => chain.close()))
