import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { ROOT } from '../support/paths.ts'
import type { Plan, Step } from './plan.ts'
import { type Server, startServer } from './server.ts'
import { simulate } from './simulation.ts'

const CUT_COMMIT: Step[] = [
  { do: 'cut-commit', at: 'after-commit' },
  { do: 'mine', blocks: 2, transfers: 2 },
  { do: 'catch-up' },
]
const REORG: Step[] = [{ do: 'reorg', depth: 3 }]
const REORG_IN_COMMIT: Step[] = [
  { do: 'mine', blocks: 18, transfers: 1 },
  { do: 'catch-up' },
  { do: 'reorg-in-commit', share: 0.5 },
]

const planOf = (...steps: Step[]): Plan => ({
  seed: 1,
  sources: [{ chain: 'evm', follow: 'head', history: 18, twinFirst: false, addsContract: false }],
  processes: 1,
  steps: [{ do: 'catch-up' }, ...steps],
})

let server: Server
beforeAll(async () => {
  server = await startServer()
})

/** A copy of the package in whose bundle some code is replaced. It must occur once, in whichever file. */
function brokenBuild(code: RegExp, replacement: string) {
  const root = mkdtempSync(join(tmpdir(), 'chainsink-broken-'))
  onTestFinished(() => rmSync(root, { recursive: true }))
  const copied = ['bin', 'dist', 'package.json']
  const filter = (path: string) => !/\.d\.ts$|dist.(adapters|packages.(?!dashboard|client))/.test(path)
  for (const name of copied) cpSync(join(ROOT, name), join(root, name), { recursive: true, filter })
  for (const { name } of readdirSync(ROOT, { withFileTypes: true }).filter((entry) => !entry.isFile())) {
    if (!copied.includes(name)) symlinkSync(join(ROOT, name), join(root, name), 'junction')
  }
  const bundle = join(root, 'dist', 'bundle')
  const scripts = readdirSync(bundle, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.js'))
  const places = scripts.flatMap((name) => {
    const text = readFileSync(join(bundle, name), 'utf8')
    return Array.from(text.matchAll(new RegExp(code, 'g')), () => ({ path: join(bundle, name), text }))
  })
  expect(places.length, `the places in the bundle that match ${code}`).toBe(1)
  writeFileSync(places[0]!.path, places[0]!.text.replace(code, replacement))
  return root
}

// Each wait has a limit of its own, which allows for the machine's load.
describe('the simulation', { timeout: 0 }, () => {
  it('passes the build as it is', async () => {
    const met = await simulate(server, planOf(...CUT_COMMIT, ...REORG, { do: 'catch-up' }, ...REORG_IN_COMMIT))
    expect(met).toEqual(expect.arrayContaining(['cut-commit after-commit', 'rewind of 3', 'reorg inside a commit']))
  })

  it('catches a cursor that is committed apart from the rows', async () => {
    // These commits are small, so their first part is also their last.
    const commitCursor = `const end = await parts.next(); parts = { next: async () => end };
      await savePosition(tx, writer.lane, { ...locked.position, block: end.value.to, hash: end.value.hash });
      await tx.rows('commit'); await tx.rows('begin'); $&`
    const root = brokenBuild(/await projecting\.add\(step\.value\.blocks, storePart\(/, commitCursor)
    await expect(simulate(server, planOf(...CUT_COMMIT), { root })).rejects.toThrow(/^evm: block \d+ is not whole/)
  })

  it('catches a rewind that is skipped', async () => {
    const root = brokenBuild(/const fork = (?=await findFork\()/, 'const fork = null && ')
    const simulated = simulate(server, planOf(...REORG), { root, patienceMs: 500 })
    await expect(simulated).rejects.toThrow(/^evm: transfers differ from the chain/)
  })

  it("catches a rewind that leaves out the user's tables", async () => {
    const root = brokenBuild(/await projection\.rewind\(/, 'void (')
    await expect(simulate(server, planOf(...REORG), { root })).rejects.toThrow(/^evm: the declared table differs/)
  })

  it('catches a version that shares rows and is not told of a reorg', async () => {
    const root = brokenBuild(/await noteRewrite\(tx, lane, fromBlock\)/, '')
    const aside: Step[] = [
      { do: 'bump', shares: true, waits: true },
      { do: 'activate', version: 'newest' },
    ]
    const back: Step[] = [{ do: 'catch-up' }, { do: 'activate', version: 'previous' }]
    await expect(simulate(server, planOf(...aside, ...REORG, ...back), { root })).rejects.toThrow(
      /^evm: the declared table differs/,
    )
  })

  it('catches a feed that joins entries across a retraction', async () => {
    const root = brokenBuild(/if \(type === "retracted"\) open\.delete\(source\);/, '')
    const simulated = simulate(server, planOf(...REORG_IN_COMMIT), { root })
    await expect(simulated).rejects.toThrow(/^evm: a client that resumed after frame \d+ has gone past block/)
  })
})
