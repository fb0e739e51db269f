import { expect, it } from 'vitest'
import { loadAdapter } from './adapters.ts'
import { project } from './test/project.ts'

const adapter = (blockTime) => `export default {
  blockTimeMs: ${blockTime}, defaults: { pollIntervalMs: 1 }, protocols: [],
  schemas() {}, create() {}, spellAddress() {}, spellHash() {},
}`

it('loads TypeScript by path, and a package installed beside the config', async () => {
  const directory = project({
    'chains/mine.ts': adapter('7 as number'),
    'node_modules/their-chain/package.json': '{ "type": "module", "exports": { "import": "./main.js" } }',
    'node_modules/their-chain/main.js': adapter(8),
  })
  for (const chain of ['./chains/mine.ts', 'chains/mine.ts', './chains/mine']) {
    expect((await loadAdapter(chain, directory)).blockTimeMs).toBe(7)
  }
  expect((await loadAdapter('their-chain', directory)).blockTimeMs).toBe(8)
})

it('tells a missing module from a broken one and from one that is no adapter', async () => {
  const directory = project({ 'broken.mjs': 'throw new Error("boom")', 'other.mjs': 'export default { create() {} }' })
  await expect(loadAdapter('./gone.ts', directory)).rejects.toThrow('there is no module "./gone.ts"')
  await expect(loadAdapter('./broken.mjs', directory)).rejects.toThrow('failed to load: boom')
  await expect(loadAdapter('./other.mjs', directory)).rejects.toThrow('is not an adapter: it lacks blockTimeMs')
})

it('refuses a decoderRevision that could not be stored', async () => {
  const directory = project({ 'dotted.mjs': adapter('7, decoderRevision: 1.5') })
  await expect(loadAdapter('./dotted.mjs', directory)).rejects.toThrow('must be a whole number')
})
