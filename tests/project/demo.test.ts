import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { createClient } from '#client'
import { CHAINS } from '#devnet'
import { spawnNode } from '../support/child.ts'
import { supervisorPid } from '../support/embedded.ts'
import { BIN, ROOT } from '../support/paths.ts'
import { openStream } from '../support/sse.ts'
import { until } from '../support/until.ts'

const SOURCES = CHAINS.map((chain) => (chain === 'evm' ? 'anvil' : chain)).sort()

const launch = (env) => spawnNode(['dist/packages/devnet/src/demo/main.js'], { cwd: ROOT, detached: true, env })

async function startDemo(env) {
  const demo = launch(env)
  await demo.waitFor(() => demo.stdout.includes('Ctrl-C'), 'the welcome')
  return Object.assign(demo, { url: /running at (\S+)/.exec(demo.stdout)[1] })
}

function runningProcesses() {
  const table = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,stat='], { encoding: 'utf8' }).trim().split('\n')
  const rows = table.map((line) => line.trim().split(/\s+/)).filter(([, , state]) => !state.startsWith('Z'))
  return rows.map(([pid, parent]) => ({ pid: Number(pid), parent: Number(parent) }))
}

function descendants(ancestor, all = runningProcesses()) {
  return all.filter(({ parent }) => parent === ancestor).flatMap(({ pid }) => [pid, ...descendants(pid, all)])
}

const stillRunning = (pids) => runningProcesses().filter(({ pid }) => pids.includes(pid))

it('indexes every chain live, twice in a row, and leaves no process behind however it ends', async () => {
  // The user's own settings must not send the demo's rows into their database.
  const foreign = { DATABASE_URL: 'not a url', INDEXER_DATABASE__URL: 'not a url' }
  const first = await startDemo({ PORT: '0', ...foreign })
  const { port } = new URL(first.url)
  const folder = join(ROOT, '.chainsink', `demo-${port}`)
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 10 }))

  const stream = await openStream(`${first.url}/v1/events/stream`)
  const rival = launch({ PORT: port })
  expect(await rival.exited).toBe(1)
  expect(rival.stderr).toContain('PORT=')
  expect(existsSync(join(folder, 'config.toml'))).toBe(true)

  await stream.waitFor(({ events }) => new Set(events.map(({ source }) => source)).size === SOURCES.length)
  const suggested = [...first.stdout.matchAll(/npx chainsink (.*)/g)].map(([, command]) => command)
  expect(suggested).toHaveLength(2)
  for (const command of suggested) {
    const env = { PATH: process.env.PATH }
    const { stdout, stderr } = spawnSync(`"${process.execPath}" "${BIN}" ${command}`, { cwd: ROOT, shell: true, env })
    for (const source of SOURCES) expect(String(stdout), String(stderr)).toContain(source)
  }

  const client = createClient({ url: first.url })
  const [boards, queries] = await Promise.all(
    ['boards', 'queries'].map((of) => client.request<any>('GET', `/v1/${of}`)),
  )
  expect([...boards.problems, ...queries.problems]).toEqual([])
  expect(boards.data[0].tiles.map(({ query }) => query).sort()).toEqual(queries.data.map(({ name }) => name).sort())
  for (const { sql, x, y = [], series } of queries.data) {
    // Tokens get their symbols a moment after their first transfers.
    const { columns } = await until(() => client.sql(sql).then((result) => !!result.rows[0]?.[0] && result))
    expect(columns.map(({ name }) => name)).toEqual(expect.arrayContaining([x, ...y, series].filter(Boolean)))
  }

  const family = descendants(first.pid)
  expect(family).toContain(supervisorPid(join(folder, '.chainsink')))
  process.kill(-first.pid, 'SIGINT')
  expect(await first.exited, first.describe()).toBe(0)
  await until(() => stillRunning(family).length === 0)

  const second = await startDemo({ PORT: port })
  expect(second.url).toBe(first.url)
  const { data } = await (await fetch(/curl '(.*)'/.exec(second.stdout)[1])).json()
  expect(data[0]).toMatchObject({ source: 'anvil', name: 'Transfer' })

  const orphans = descendants(second.pid)
  await second.kill()
  await until(() => stillRunning(orphans).length === 0)
}, 240_000)
