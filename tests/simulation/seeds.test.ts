import { afterAll, expect, it } from 'vitest'
import { planFor } from './plan.ts'
import { type Server, startServer } from './server.ts'
import { simulate } from './simulation.ts'

const USUAL_SEEDS = [1, 2, 3, 4, 5]
const chosen = process.env.CHAINSINK_SIMULATION_SEEDS?.split(',').map(Number)
const idle: Server[] = []
const met = new Map<string, number>()

for (const plan of (chosen ?? USUAL_SEEDS).map(planFor)) {
  const name = `seed ${plan.seed} loses and doubles nothing on ${plan.sources.map(({ chain }) => chain).join(' and ')}`
  // Each wait has a limit of its own, which allows for the machine's load.
  it(name, { concurrent: chosen !== undefined, timeout: 0 }, async () => {
    const server = idle.pop() ?? (await startServer())
    const faults = await simulate(server, plan).finally(() => idle.push(server))
    expect(faults).not.toHaveLength(0)
    for (const fault of faults) met.set(fault, (met.get(fault) ?? 0) + 1)
  })
}

afterAll(() => {
  const lines = [...met].map(([fault, count]) => `  ${fault}: ${count}`)
  process.stdout.write(`Faults met:\n${lines.sort(new Intl.Collator('en', { numeric: true }).compare).join('\n')}\n`)
})
