import { afterAll, expect, it } from 'vitest'
import { closeAtEnd } from '../support/cleanup.ts'
import { ROOT } from '../support/paths.ts'
import { IndexerProcess } from './indexer-process.ts'
import { planFor } from './plan.ts'
import { startServer } from './server.ts'
import { type Rig, simulate } from './simulation.ts'

const USUAL_SEEDS = [1, 2, 3, 4, 5]
const chosen = process.env.CHAINSINK_SIMULATION_SEEDS?.split(',').map(Number)
const idle: Rig[] = []
const effects = new Map<string, number>()

async function newRig() {
  const rig = { server: await startServer(), indexer: new IndexerProcess(ROOT) }
  closeAtEnd(() => rig.indexer.kill())
  return rig
}

for (const plan of (chosen ?? USUAL_SEEDS).map(planFor)) {
  const name = `seed ${plan.seed} loses and doubles nothing on ${plan.sources.map(({ chain }) => chain).join(' and ')}`
  it(name, { concurrent: chosen !== undefined, timeout: 400_000 }, async () => {
    const rig = idle.pop() ?? (await newRig())
    const took = await simulate(rig, plan).finally(() => idle.push(rig))
    expect(took).not.toHaveLength(0)
    for (const effect of took) effects.set(effect, (effects.get(effect) ?? 0) + 1)
  })
}

afterAll(() => {
  const lines = [...effects].map(([effect, count]) => `  ${effect}: ${count}`)
  if (chosen)
    process.stdout.write(`Faults met:\n${lines.sort(new Intl.Collator('en', { numeric: true }).compare).join('\n')}\n`)
})
