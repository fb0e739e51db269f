// Follows docs/tutorial.md step by step, with a real Anvil node, the embedded database and Chromium.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { dirname, join } from 'node:path'
import type { Page } from 'playwright-core'
import { parse } from 'smol-toml'
import { beforeAll, expect, it } from 'vitest'
import { describeInBrowser, openPage } from '../support/browser.ts'
import { type Child, spawnNode } from '../support/child.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { commandsIn, readPage } from '../support/docs.ts'
import { ROOT } from '../support/paths.ts'
import { createProject, type Project } from '../support/project.ts'

/** The programs that stay running, with what each prints once it is ready. */
const SERVERS: [RegExp, RegExp][] = [
  [/^npx anvil /, /Listening on/],
  [/^npx chainsink start$/, /"msg":"listening"/],
  [/^npx vite /, /ready in/],
]

/** The page's ports, each with a free one that stands in for it. */
const ports = { 8545: '', 3000: '', 5173: '' }
const ours = (text: string) => text.replace(/\b(8545|3000|5173)\b/g, (port) => ports[port])

let project: Project
let livePage: Page
/** The script behind each command that `npx` knows. */
const installed = new Map<string, string>()
const running = new Map<string, Child>()
const savedViews: string[] = []

beforeAll(async () => {
  const holders = Object.keys(ports).map((port) => [port, createServer().listen(0, '127.0.0.1')] as const)
  await Promise.all(holders.map(([, server]) => once(server, 'listening')))
  for (const [port, server] of holders) {
    ports[port] = String((server.address() as AddressInfo).port)
    server.close()
  }
  project = await createProject({}, { embedded: true })
  rmSync(join(project.dir, 'config.toml'))
})

/** In place of a download, links this clone and its copies of the named packages. The packaging check installs. */
function install(specs: string[]) {
  for (const spec of specs) {
    const [wanted, major] = spec.split(/(?<=\w)@/)
    const folder = wanted === 'git+file:///path/to/chainsink' ? ROOT : join(ROOT, 'node_modules', wanted!)
    const { name, version, bin = {} } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
    if (major) expect(version.split('.')[0], name).toBe(major)
    const link = join(project.dir, 'node_modules', name)
    mkdirSync(dirname(link), { recursive: true })
    symlinkSync(folder, link)
    for (const [command, script] of Object.entries<string>(bin)) installed.set(command, join(folder, script))
  }
}

const getJson = async (url: string, init?: RequestInit): Promise<any> => (await fetch(ours(url), init)).json()

/** A reader is slower than the indexer. This waits for the newest block, the config's version and the saved views. */
async function letIndexerCatchUp() {
  const indexer = running.get('npx chainsink start')
  if (!indexer) return
  const { result: head } = await getJson('http://127.0.0.1:8545', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'eth_blockNumber', params: [] }),
  })
  const { app_version } = parse(readFileSync(join(project.dir, 'config.toml'), 'utf8'))
  const cursors = `select 1 from chainsink.cursors join chainsink.versions using (app_version)
    where app_version = $1 and status = 'active' and block_num = $2`
  await indexer.waitFor(async () => (await project.query(cursors, [app_version, Number(head)])).length > 0)
  for (const view of savedViews)
    await indexer.waitFor(async () => (await getJson(`http://127.0.0.1:3000/v1/views/${view}`)).data)
}

async function run(command: string, output: string[]) {
  const [tool, ...words] = ours(command)
    .match(/'[^']*'|\S+/g)!
    .map((word) => word.replace(/^'|'$/g, ''))
  if (tool === 'npm' && words[0] === 'install') return install(words.slice(1))
  if (tool === 'npm') return void execFileSync('npm', [...words, '--offline'], { cwd: project.dir })
  expect(tool).toMatch(/^(npx|node)$/)
  const script = tool === 'npx' ? installed.get(words[0]!)! : words[0]!
  const spawn = () =>
    spawnNode([script, ...words.slice(1)], { cwd: project.dir, env: { PORT: ports[3000], NO_COLOR: '1' } })

  const ready = SERVERS.find(([pattern]) => pattern.test(command))?.[1]
  if (ready) {
    // The page has the reader press Ctrl-C before starting a program again.
    if (running.has(command)) expect(await running.get(command)!.stop('SIGINT')).toBe(0)
    const server = spawn()
    running.set(command, server)
    // Anvil's launcher passes this signal on to the node, which it could not do with SIGKILL.
    closeAtEnd(async () => void (await server.stop('SIGINT')))
    return void (await server.waitFor(() => ready.test(server.stdout + server.stderr)))
  }

  await letIndexerCatchUp()
  const child = spawn()
  expect(await child.exited, child.describe()).toBe(0)
  const printed = child.stdout.replace(/ +$/gm, '').trimEnd()
  // An ellipsis stands for what differs from run to run.
  const literal = (text: string) => text.replace(/[.*+?^${}()|[\]\\]/g, '\\$&')
  expect(printed).toMatch(new RegExp(`^${literal(ours(output.join('\n'))).replace(/… */g, '.*')}$`))
}

async function visit(url: string) {
  await letIndexerCatchUp()
  if (url.includes('/v1/')) return void expect((await getJson(url)).data).toHaveLength(3)
  if (!url.endsWith(':5173')) return void expect(await (await fetch(ours(url))).text()).toContain('<title>chainsink')
  livePage = (await openPage()).page
  await livePage.goto(ours(url))
  await livePage.locator('li').nth(2).waitFor()
  expect(await livePage.locator('li').count()).toBe(3)
}

async function seeOnLivePage(line: string) {
  await livePage.locator('li').nth(3).waitFor()
  expect(await livePage.locator('li').first().textContent()).toBe(line)
}

function save(path: string, content: string) {
  project.writeFile(path, ours(content))
  savedViews.push(...(/(?<=^views\/)\w+/.exec(path) ?? []))
}

/** Every link to a local server and every block of the page, in order. A block that is no step is an error. */
const steps = [
  ...readPage('tutorial.md').matchAll(/<(http:[^>]+)>|(?:Save this as `(\S+)`:\n\n)?```(\w+)\n(.*?)\n```/gs),
].flatMap(([, url, path, language, code]): [string, () => unknown][] => {
  if (url) return [[`open ${url}`, () => visit(url)]]
  if (path) return [[`save ${path}`, () => save(path, `${code}\n`)]]
  if (language === 'text') return [[`see ${code}`, () => seeOnLivePage(code!)]]
  if (language !== 'sh' && language !== 'console') throw new Error(`The tutorial does not say where to save: ${code}`)
  return commandsIn(language, code!).map(({ command, output }) => [command, () => run(command, output)])
})

const beforeTheLivePage = steps.findIndex(([name]) => name.startsWith('npx vite '))

// Each step needs the one before, so the first failure ends a test.
it('leads from a contract to a query, a view, a handler and a bump', { timeout: 300_000 }, async () => {
  expect(beforeTheLivePage).toBeGreaterThan(20)
  for (const [, step] of steps.slice(0, beforeTheLivePage)) await step()
})

describeInBrowser('the live page', () => {
  it('lists the transfers, and a new one without a reload', async () => {
    expect(steps.at(-1)![0]).toMatch(/^see /)
    for (const [, step] of steps.slice(beforeTheLivePage)) await step()
  })
})
