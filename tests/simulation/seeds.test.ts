import { afterAll, expect, it } from 'vitest'
import { CHAINS } from '#devnet'
import { planFor } from './plan.ts'
import { type Server, startServer } from './server.ts'
import { simulate } from './simulation.ts'

const USUAL_SEEDS = [480, 138_743, 246_770, 275_529, 290_773]
/** The usual seeds are chosen to meet all of these, however the timing falls. */
const MAIN_FAULTS = [
  'capped node on evm',
  'pruned node on evm',
  'split node on evm',
  'commit of 10 blocks or more',
  'reorg inside a commit',
  'late resume from a retracted event',
  'damaged block',
  'webhook told of a retraction',
  'cut-commit',
  'kill',
  'takeover after a kill',
  'takeover after a freeze',
  'database',
  'fail-over',
  'lost position refused',
  'bump',
  'shared rows',
  'rollback',
  'drop-retired',
  'add-contract',
]
const chosen = process.env.CHAINSINK_SIMULATION_SEEDS?.split(',').map(Number)
const idle: Server[] = []
const met = new Map<string, number>()

const plans = (chosen ?? USUAL_SEEDS).map(planFor)

for (const plan of plans) {
  const name = `seed ${plan.seed} loses and doubles nothing on ${plan.sources.map(({ chain }) => chain).join(' and ')}`
  // Each wait has a limit of its own, which allows for the machine's load.
  it(name, { concurrent: chosen !== undefined, timeout: 0 }, async () => {
    const server = idle.pop() ?? (await startServer())
    const faults = await simulate(server, plan).finally(() => idle.push(server))
    expect(faults).not.toHaveLength(0)
    for (const fault of faults) met.set(fault, (met.get(fault) ?? 0) + 1)
  })
}

if (!chosen) {
  it('has met every family and each of the main faults', () => {
    expect(new Set(plans.flatMap(({ sources }) => sources.map(({ chain }) => chain)))).toEqual(new Set(CHAINS))
    expect(MAIN_FAULTS.filter((fault) => ![...met.keys()].some((name) => name.startsWith(fault)))).toEqual([])
  })
}

afterAll(() => {
  const lines = [...met].map(([fault, count]) => `  ${fault}: ${count}`)
  process.stdout.write(`Faults met:\n${lines.sort(new Intl.Collator('en', { numeric: true }).compare).join('\n')}\n`)
})
