import { expect, it, onTestFinished } from 'vitest'
import { sleep } from './timing.ts'

it('sleeps without a warning for a time that is past, or beyond what a timer holds', async () => {
  const warnings: string[] = []
  const note = ({ name }: Error) => warnings.push(name)
  process.on('warning', note)
  onTestFinished(() => void process.off('warning', note))
  await sleep(-269)
  await expect(sleep(2 ** 40, AbortSignal.timeout(50))).rejects.toThrow('aborted')
  expect(warnings).toEqual([])
})
