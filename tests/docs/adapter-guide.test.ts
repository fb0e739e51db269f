import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'smol-toml'
import { expect, it } from 'vitest'
import { startNode } from '../../examples/ledger-adapter/simulated-node.js'
import { spawnNode } from '../support/child.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { codeBlocks } from '../support/docs.ts'
import { ROOT } from '../support/paths.ts'
import { createProject } from '../support/project.ts'

const EXAMPLE = join(ROOT, 'examples', 'ledger-adapter')
const read = (name) => readFileSync(join(EXAMPLE, name), 'utf8')
const unindented = (code) => code.replace(/^ +/gm, '')

it('shows only code that is in the example', () => {
  const example = unindented(['adapter.js', 'conformance.js', 'config.toml'].map(read).join('\n'))
  const blocks = [...codeBlocks('guides/adapters.md', 'js'), ...codeBlocks('guides/adapters.md', 'toml')]
  expect(blocks.length).toBeGreaterThan(4)
  for (const block of blocks) expect(example).toContain(unindented(block))
})

it.concurrent('builds an adapter that passes the conformance suite', async () => {
  const suite = spawnNode(['--test-reporter=tap', 'conformance.js'], { cwd: EXAMPLE })
  expect(await suite.exited, suite.stdout).toBe(0)
  // The ledger has no reorgs, which three checks are about.
  expect(suite.stdout).toMatch(/# pass 1\d\n# fail 0\n# cancelled 0\n# skipped 3\n/)
})

it.concurrent('builds an adapter that indexes', async () => {
  const node = await startNode()
  closeAtEnd(async () => node.close())
  const { ledger } = parse(read('config.toml')).sources as any
  const project = await createProject({ sources: { ledger: { ...ledger, chain: join(EXAMPLE, ledger.chain) } } })
  const { code, stderr } = await project.run('start', '--once', { env: { LEDGER_URL: node.url } })
  expect(code, stderr).toBe(0)
  expect(await project.query('select token, holder, amount from chainsink.balances order by holder')).toEqual([
    { token: 'gold', holder: 'ann', amount: String(25n * 9007199254740990n) },
    { token: 'gold', holder: 'bob', amount: '75' },
  ])
})
