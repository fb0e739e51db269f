// Follows the manual in one folder, from `init` to a bump, on a real Anvil node and a simulated NEAR node.
import { execFile, execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, readFileSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { delimiter, join } from 'node:path'
import { promisify } from 'node:util'
import { parse } from 'smol-toml'
import { beforeAll, describe, expect, it } from 'vitest'
import { type Anvil, type DeployedContract, startAnvil } from '#devnet/anvil'
import { compileWorkshop } from '#devnet/workshop'
import { closeAtEnd } from '../support/cleanup.ts'
import { usageError } from '../support/command-line.ts'
import { testDatabase } from '../support/database.ts'
import { codeBlocks, codeSpans, PAGES, shellCommands, sqlExamples } from '../support/docs.ts'
import { minedNetwork } from '../support/networks.ts'
import { BIN } from '../support/paths.ts'
import { createProject, type Project, type RunningCli } from '../support/project.ts'
import { listening } from '../support/servers.ts'
import { until } from '../support/until.ts'

/** Not run here. The parser still has to take those of chainsink. */
const NOT_RUN: [RegExp, string][] = [
  [/^(mkdir .* && )?npm /, 'scripts.test.ts, demo.test.ts and the packaging check run these'],
  [/\/v1\/admin\/sources /, 'runtime-changes.test.ts adds sources, on simulated nodes'],
  [/^docker /, 'it needs a Docker engine'],
  [/^psql .*PASSWORD/, 'it is a pattern'],
  [/^chainsink start --role /, 'cluster.test.ts and workers.test.ts run the roles'],
  [/^OTEL_\S+ chainsink start$/, 'telemetry.test.ts does it'],
  [/^export (HTTPS|NO)_PROXY=/, 'outbound-proxy.test.ts does it, with a proxy on loopback'],
  [/^node simulated-node.js &$/, 'adapter-guide.test.ts does it, on a free port'],
  [/^chainsink activities \S+ --fetch /, 'cosmos-wallet.test.ts runs it, on a simulated node'],
  [/^export RPC_URL=|from markets"$/, 'prediction-market.test.ts does it, on a simulated node'],
  [/^(forge|cast) |^(export ETH_FROM|EXCHANGE)=|from snapshots"$/, 'uniswap-pairs.test.ts does it, without Foundry'],
  [/^chainsink (dev|reset anvil)$/, 'dev.test.ts runs them, on a chain that can be restarted'],
  [/^curl localhost:3000\/v1\/sql /, 'sql-api.test.ts runs it, on the embedded database'],
  [/^START_LEDGER=|X-Api-Key: change-me/, 'soroban-pulse.test.ts does it, on a simulated node'],
  [/^export INDEXER_DB_HOST=| --num-threads /, 'near-governance.test.ts does it, on a simulated node'],
  [/^chainsink versions plan$/, 'shared-rows.test.ts runs it before a bump'],
]
/** These come before and after the others, which go in the order of the pages. */
const FIRST = [
  / init --network /,
  / add /,
  / init$/,
  / start --once$/,
  / check$/,
  / start$/,
  /^KEY=.*--admin/,
  / versions /,
]
// `verify` refuses a source while an added contract is being backfilled.
const LAST = [/chainsink verify$/, / rescan /, /\/admin\/contracts /, / keys revoke /]
/** These chains have no pool, no Antelope contract and no Cosmos coin, and no query has been running for a minute. */
const EMPTY = /type=swap|uluna|eosio\.token|table_rows|kind = 'call'|pg_stat_activity/

/** The tutorial has a project of its own, in manual-tutorial.test.ts. */
const pages = PAGES.filter((page) => page !== 'tutorial.md')
const written = pages.flatMap((page) => shellCommands(page).map((example) => ({ page, ...example })))
const bare = (command: string) => command.replace(/^npx /, '')
const distinct = [...new Map(written.map((example) => [bare(example.command), example])).values()]
const isRun = ({ command }: { command: string }) => !NOT_RUN.some(([pattern]) => pattern.test(command))

function turnOf({ command }: { command: string }) {
  const [first, last] = [FIRST, LAST].map((patterns) => patterns.findIndex((pattern) => pattern.test(command)))
  return first! >= 0 ? first! - FIRST.length : last! + 1
}

let project: Project
let cli: RunningCli
let anvil: Anvil
let usdc: DeployedContract
let near: Awaited<ReturnType<typeof minedNetwork>>
let standIns: [RegExp, string][]
const env: Record<string, string> = {}

const ours = (text: string) => standIns.reduce((result, [pattern, value]) => result.replace(pattern, value), text)
/** A line of output as a pattern, in which numbers, URLs and what is cut short may differ. */
const shown = (line: string) =>
  line
    .replace(/[.*+?^${}()|[\]\\]/g, '\\$&')
    .replace(/\w*…|https:\S+/g, '.*')
    .replace(/ +/g, ' +')
    .replace(/\d+(,\d{3})*/g, '[\\d,]+')

function shell(command: string) {
  const line = ours(command)
  const hosts = line.match(/(?<=:\/\/)[^/\s'"]+/g) ?? []
  expect(hosts.filter((host) => !/(^|@)127\.0\.0\.1:\d+$/.test(host))).toEqual([])
  if (line.startsWith('curl ')) expect(line).toContain(new URL(cli.url).host)
  const running = promisify(execFile)('bash', ['--norc', '-c', line], { cwd: project.dir, env })
  closeAtEnd(async () => void running.child.kill())
  const ended: Promise<{ code: number; stdout: string; stderr: string }> = running.then(
    (result) => ({ ...result, code: 0 }),
    (failure) => failure,
  )
  return { child: running.child, ended }
}

beforeAll(async () => {
  anvil = await startAnvil({ chainId: 1, slotsInAnEpoch: 1 })
  closeAtEnd(anvil.close)
  const [ann, bob] = anvil.accounts
  const workshop = await compileWorkshop()
  const [vault, router] = [await anvil.deploy(workshop.Vault), await anvil.deploy(workshop.Router)]
  const { data } = vault.transaction(ann, 'payThenFail', bob, 2n)
  const reverted = await anvil.send({ ...router.transaction(ann, 'forward', vault.address, data), value: '0x2' })
  usdc = await anvil.deploy('Erc20', 'USD Coin', 'USDC')
  const dai = await anvil.deploy('Erc20', 'Dai', 'DAI')
  near = await minedNetwork('near', 2, 1)
  const hook = await listening(createServer((_request, response) => response.end()))
  standIns = [
    // With a URL of one's own, a preset's public endpoint is not used.
    [/chainsink (init --network ethereum|add ethereum) .*/, `$& --url ${anvil.url}`],
    [/chainsink add near .*/, `$& --url ${near.endpoints[0]!.keys.urls[0]}`],
    [/http:\/\/127\.0\.0\.1:8545/, anvil.url],
    [/https:\/\/example\.com/, `http://${hook}`],
    [/postgres:\/\/db\/app/, (await testDatabase()).url],
    [/0xA0b86991c6218b36c1d19D4a2e9Eb0cE3606eB48/, usdc.address],
    [/0x6B175474E89094C44Da98b954EedeAC495271d0F/, dai.address],
    [/wrap\.near/, near.tokens[0]],
    [/0x1872…/, reverted.transactionHash],
    [/0x\w*…\w*/g, ann],
    [/\b180\d{5}\b/g, '12'],
  ]

  const curl = execFileSync('sh', ['-c', 'command -v curl'], { encoding: 'utf8' }).trim()
  const scripts = {
    'bin/curl': `exec '${curl}' --disable --silent --show-error --fail-with-body "$@"`,
    'bin/chainsink': `exec '${process.execPath}' '${BIN}' "$@"`,
    'bin/npx': 'exec "$@"',
  }
  const files = { 'Vault.json': JSON.stringify(vault.abi), 'Router.json': JSON.stringify(router.abi) }
  project = await createProject({}, { files })
  rmSync(join(project.dir, 'config.toml'))
  for (const [path, script] of Object.entries(scripts)) {
    project.writeFile(path, `#!/bin/sh\n${script}\n`)
    chmodSync(join(project.dir, path), 0o755)
  }
  env.PATH = join(project.dir, 'bin') + delimiter + process.env.PATH
  env.DATABASE_URL = project.database!.url
})

/** Bumps the config that `init` and `add` wrote, lets the chains move on, and serves. */
async function start() {
  const config = parse(readFileSync(join(project.dir, 'config.toml'), 'utf8')) as any
  config.sources.ethereum.transactions = true
  const { plans } = parse(codeBlocks('guides/access.md', 'toml')[0]!).api as any
  const delivery = { allow_private_addresses: true }
  project.writeConfig({ ...config, app_version: '1.1.0', auto_activate: false, api: { plans }, delivery })
  const [ann, bob] = anvil.accounts
  await usdc.send(ann, 'mint', ann, 10n ** 20n)
  while ((await anvil.head()) < 21) await usdc.send(ann, 'transfer', bob, 10n ** 18n)
  await anvil.mine(3)
  near.mine(20, 3)

  cli = await project.start()
  standIns.push([/(localhost|127\.0\.0\.1):3000/, new URL(cli.url).host])
  for (const version of ['1.0.0', '1.1.0']) {
    await project.waitForBlock('ethereum', await anvil.head(), version)
    await project.waitForBlock('near', near.final, version)
  }
}

/** What has to happen before a command prints what the manual shows. */
async function prepare(command: string) {
  if (command.endsWith('/jobs/1')) {
    await until(
      async () => (await cli.get('/v1/admin/jobs/1', { headers: { 'x-api-key': env.KEY! } })).body.finished_at,
    )
  }
  if (command === 'chainsink verify') {
    // The public views cannot be written to here, since they take NEAR's rows from the first version.
    await project.query(`delete from chainsink._v2_events where source = 'ethereum' and block_number in (10, 11);
      update chainsink._v2_transfers set amount = 1 where source = 'ethereum' and block_number = 20`)
  }
}

describe('the commands', () => {
  it.each(distinct.filter(isRun).toSorted((a, b) => turnOf(a) - turnOf(b)))(
    '$page: $command',
    async ({ command, output }) => {
      if (bare(command) === 'chainsink start') return start()
      // A preset with no stand-in would be contacted, and so would those of the example config.
      if (/chainsink (init .*--network|add) /.test(command)) expect(ours(command)).toContain('--url http://127.0.0.1:')
      else expect(readFileSync(join(project.dir, 'config.toml'), 'utf8')).not.toMatch(/^(?!#).*https:/m)

      await prepare(command)
      const { child, ended } = shell(command.startsWith('KEY=') ? `${command} && printf %s "$KEY"` : command)
      if (command.startsWith('curl -N ')) {
        await Promise.race([once(child.stdout!, 'data'), ended])
        child.kill()
        return expect((await ended).stdout).toMatch(/^(retry|id|event)?: /)
      }
      const { code, stdout, stderr } = await ended
      expect(code, stdout + stderr).toBe(command === 'chainsink verify' ? 1 : 0)
      if (/^KEY=.*--admin/.test(command)) env.KEY = stdout
      if (!EMPTY.test(command)) expect(stdout).not.toMatch(/"(data|rows)":\[\]|"errors":|\(0 rows\)/)
      if (output.length > 0)
        expect(stdout, stderr).toMatch(new RegExp(output.map((line) => `^${shown(line)}$`).join('[^]*'), 'm'))
    },
  )

  it('leaves out only what is listed, and the parser takes that', () => {
    const left = distinct.filter((example) => !isRun(example)).map(({ command }) => command)
    expect(NOT_RUN.filter(([pattern]) => !left.some((command) => pattern.test(command)))).toEqual([])
    const lines = left.flatMap((command) => /^(?:[A-Z_]+=\S+ )*chainsink (.*)/.exec(command)?.[1] ?? [])
    expect(lines.length).toBeGreaterThan(3)
    for (const line of lines) expect.soft(usageError(line), line).toBeNull()
  })
})

// Those pages have tests of their own, which run their queries on chains that have their contracts.
it.each(
  pages
    .filter(
      (page) =>
        !/^(guides\/(sql|recipes|rollups)\.md|reference\/(packs|chains\/antelope\.md)|.*house-of-stake)/.test(page),
    )
    .flatMap((page) => sqlExamples(page).map((sql) => [page, sql])),
)('answers the query in %s', async (_page, sql) => {
  const rows = await project.query(`set search_path = chainsink; ${ours(sql!)}`)
  if (!EMPTY.test(sql!)) expect(rows).not.toEqual([])
})

it('serves every route that the text names', async () => {
  const { paths } = (await cli.get('/openapi.json')).body
  const shape = (path: string) => path.replace(/\{\w+\}/g, '{}')
  const served = Object.entries<object>(paths).flatMap(([path, methods]) =>
    Object.keys(methods).flatMap((method) => [`${method.toUpperCase()} ${shape(path)}`, shape(path)]),
  )
  const named = PAGES.flatMap(codeSpans).flatMap((span) => /^([A-Z]+ )?\/v1\/[^?\s…]*[\w}]/.exec(span)?.[0] ?? [])
  expect(named.length).toBeGreaterThan(40)
  // Besides the socket, which OpenAPI cannot describe, a page may name what several routes begin with.
  const isServed = (route: string) => route === '/v1/ws' || served.some((one) => `${one}/`.startsWith(`${route}/`))
  expect(named.filter((route) => !isServed(shape(route)))).toEqual([])
})

describe('what the text says of the commands', () => {
  const json = async (...words: string[]) => JSON.parse((await project.run(...words, '--json')).stdout)

  it('prints the same activities as the route gives', async () => {
    const [, bob] = anvil.accounts
    const { data } = (await cli.get(`/v1/accounts/${bob}/activities?order=asc&type=transfer`)).body
    expect(data.length).toBeGreaterThan(10)
    expect(await json('activities', bob, '--type', 'transfer')).toEqual(data)
  })

  it('prints listings as JSON too', async () => {
    expect(await json('export')).toContainEqual({ name: 'usdc_transfer', description: expect.any(String) })
    expect(await json('sql')).toEqual({
      url: expect.stringContaining(project.database!.name),
      schema: 'chainsink',
      embedded: false,
    })
    expect(await json('types')).toContainEqual(expect.objectContaining({ contractName: 'usdc', name: 'Transfer' }))
  })

  it('names the view that a query probably meant', async () => {
    const { code, stderr } = await project.run('sql', 'select * from usdc_transfers')
    expect([code, stderr]).toEqual([1, expect.stringContaining('does not exist. Did you mean "usdc_transfer"?')])
  })
})
