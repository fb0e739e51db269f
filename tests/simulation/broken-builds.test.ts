import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { beforeAll, expect, it, onTestFinished } from 'vitest'
import { ROOT } from '../support/paths.ts'
import { IndexerProcess } from './indexer-process.ts'
import type { Plan } from './plan.ts'
import { type Server, startServer } from './server.ts'
import { simulate } from './simulation.ts'

const PLAN: Plan = {
  seed: 1,
  sources: [{ chain: 'evm', follow: 'head', history: 18, twinFirst: false, addsContract: false }],
  steps: [
    { do: 'catch-up' },
    { do: 'cut-commit', at: 'after-commit' },
    { do: 'mine', blocks: 2, transfers: 2 },
    { do: 'catch-up' },
    { do: 'reorg', depth: 3 },
  ],
}

let server: Server
beforeAll(async () => {
  server = await startServer()
})

function simulateOn(root: string, patienceMs?: number) {
  const indexer = new IndexerProcess(root)
  onTestFinished(() => indexer.kill())
  return simulate({ server, indexer }, PLAN, patienceMs)
}

/** A copy of the build with one line replaced. */
function brokenBuild(file: string, line: string, replacement: string) {
  const root = mkdtempSync(join(tmpdir(), 'chainsink-broken-'))
  onTestFinished(() => rmSync(root, { recursive: true }))
  const filter = (path: string) => !path.endsWith('.d.ts')
  for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), join(root, name), { recursive: true, filter })
  for (const { name } of readdirSync(ROOT, { withFileTypes: true }).filter((entry) => !entry.isFile())) {
    if (name !== 'dist') symlinkSync(join(ROOT, name), join(root, name), 'junction')
  }
  const path = join(root, 'dist/packages', file)
  const code = readFileSync(path, 'utf8')
  expect(code).toContain(line)
  writeFileSync(path, code.replace(line, replacement))
  return root
}

it('passes the build as it is', async () => {
  expect(await simulateOn(ROOT)).toEqual(['cut-commit after-commit', 'evm reorg of 3', 'rewind of 3'])
})

it('catches a cursor that is committed apart from the rows', async () => {
  const cursorFirst = `await savePosition(tx, lane, { ...position, block: commit.to, hash: commit.hash }); await tx.rows('commit'); await tx.rows('begin'); $&`
  const root = brokenBuild('sink/src/write/commit.js', 'await storePart(', cursorFirst)
  await expect(simulateOn(root)).rejects.toThrow(/^evm: block \d+ is not whole/)
})

it('catches a rewind that is skipped', async () => {
  const root = brokenBuild('engine/src/lane/session.js', 'if (fork === null)', 'if (true)')
  await expect(simulateOn(root, 2000)).rejects.toThrow(/^evm: transfers differ from the chain/)
})

it("catches a rewind that leaves out the user's tables", async () => {
  const root = brokenBuild('sink/src/write/rewind.js', 'await projection.rewind(', 'void (')
  await expect(simulateOn(root)).rejects.toThrow(/^evm: the declared table differs/)
})
