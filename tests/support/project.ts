import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { stringify } from 'smol-toml'
import { onTestFailed, onTestFinished, TestRunner } from 'vitest'
import { silentLogger } from '#core'
import { openEmbedded } from '#postgres/embedded'
import { type Child, spawnNode } from './child.ts'
import { closeAtEnd } from './cleanup.ts'
import { testDatabase } from './database.ts'
import { untilEmbeddedStops } from './embedded.ts'
import { BIN } from './paths.ts'
import { queryAt } from './query.ts'
import { until } from './until.ts'

type Config = Record<string, any>
/** Command-line arguments, then optionally what else the process gets. */
type Arguments = (string | { env?: Record<string, string>; input?: string })[]

export interface ProjectOptions {
  /** Leaves `database.url` out, so that the CLI runs its own server. */
  embedded?: boolean
  /** Written beside config.toml, by relative path. */
  files?: Record<string, string | Uint8Array>
}

export type Project = Awaited<ReturnType<typeof createProject>>
export type RunningCli = Awaited<ReturnType<Project['start']>>

const MISSING_RELATION = ['42P01', '3F000']

/**
 * A temporary folder with a config.toml and a database of its own, for running the real CLI.
 * If it is made inside a test, its commands end with that test.
 */
export async function createProject(initial: Config, { embedded = false, files = {} }: ProjectOptions = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'chainsink-test-'))
  const dataDir = join(dir, '.chainsink')
  const database = embedded ? null : await testDatabase()
  const children: Child[] = []
  let config = initial
  let bin = BIN

  function writeFile(path: string, content: string | Uint8Array) {
    mkdirSync(dirname(join(dir, path)), { recursive: true })
    writeFileSync(join(dir, path), content)
  }

  /** Replaces the config. `app_version`, `database.url` and `api.port` are filled in unless given. */
  function writeConfig(next: Config) {
    config = { app_version: '1.0.0', ...next, api: { port: 0, ...next.api } }
    if (database) config.database = { url: database.url, ...next.database }
    writeFile('config.toml', stringify(config))
  }

  /** Starts a command and waits for nothing. */
  function spawn(...args: Arguments) {
    const words = args.filter((arg) => typeof arg === 'string')
    const child = spawnNode([bin, ...words], { cwd: dir, ...args.find((arg) => typeof arg !== 'string') })
    children.push(child)
    if (TestRunner.getCurrentTest()) onTestFailed(() => void process.stderr.write(`${child.describe()}\n`))
    return child
  }

  /** Runs later commands with another build, given by its root folder. */
  function useBuild(root: string) {
    bin = join(root, 'bin', 'chainsink.js')
  }

  async function run(...args: Arguments) {
    const child = spawn(...args)
    const code = await child.exited
    return { code, stdout: child.stdout, stderr: child.stderr, logs: child.logs }
  }

  /** Runs `chainsink start` with these flags, until it listens. */
  async function start(...args: Arguments) {
    const child = spawn('start', ...args)
    const { url } = await child.waitFor(() => child.logs.find(({ msg }) => msg === 'listening'), 'listening')
    const get = async (path: string, init?: RequestInit) => {
      const response = await fetch(new URL(path, url), init)
      const text = await response.text()
      const isJson = text !== '' && /\bjson\b/.test(response.headers.get('content-type') ?? '')
      return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : text }
    }
    return Object.assign(child, { url: url as string, get })
  }

  async function query(sql: string, params?: unknown[]) {
    if (database) return database.query(sql, params)
    const server = await openEmbedded(dataDir, silentLogger)
    return queryAt(server.url, sql, params).finally(server.close)
  }

  /** Waits until the source's cursor, by default for the config's `app_version`, has reached a block. */
  async function waitForBlock(source: string, block: number, appVersion: string = config.app_version) {
    const sql = `SELECT block_num FROM "${config.database?.schema ?? 'chainsink'}".cursors WHERE source = $1 AND app_version = $2`
    const outputs = () => children.slice(-3).map((child) => child.describe())
    let at: string | undefined
    const what = () => `block ${block} of ${source} (the cursor is at ${at}):\n${outputs().join('\n')}`
    const reached = async () => {
      const ended = children.length > 0 && children.every((child) => !child.running)
      const rows = await query(sql, [source, appVersion]).catch((error) => {
        if (MISSING_RELATION.includes(error.code)) return []
        throw error
      })
      at = rows[0]?.block_num ?? undefined
      if (Number(at) >= block) return true
      if (ended) throw new Error(`The CLI exited before ${what()}`)
      return false
    }
    await until(reached, { what })
  }

  /** Ends the commands that still run. */
  async function killAll() {
    await Promise.all(children.map((child) => child.kill()))
  }
  // They would go on polling beside the file's later tests. Among concurrent tests, the current one may be another.
  if (TestRunner.getCurrentTest() && !TestRunner.getCurrentTest()?.concurrent) onTestFinished(killAll)

  const close = closeAtEnd(async () => {
    await killAll()
    await untilEmbeddedStops(dataDir)
    await database?.close()
    rmSync(dir, { recursive: true, force: true })
  })

  for (const [path, content] of Object.entries(files)) writeFile(path, content)
  writeConfig(initial)
  return { dir, dataDir, database, writeFile, writeConfig, useBuild, spawn, run, start, query, waitForBlock, close }
}
