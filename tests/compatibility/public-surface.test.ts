import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { ROOT } from '../support/paths.ts'
import { describeWithRelease, RELEASE } from './release.ts'
import { surfaceOf } from './surface.ts'

const LIST = join(import.meta.dirname, 'public-surface.txt')
const listed = () => readFileSync(LIST, 'utf8').split('\n').filter(Boolean)
const lacking = (lines: string[], within: string[]) => {
  const held = new Set(within)
  return lines.filter((line) => !held.has(line))
}

it('offers every name on the list, and grows only on purpose', async () => {
  const offered = await surfaceOf(ROOT)
  // An update only ever adds.
  if (process.env.CHAINSINK_UPDATE_SURFACE)
    writeFileSync(LIST, `${[...new Set([...listed(), ...offered])].sort().join('\n')}\n`)
  expect(lacking(listed(), offered), 'Programs rely on these, so they must stay').toEqual([])
  expect(lacking(offered, listed()), 'To make these public, run with CHAINSINK_UPDATE_SURFACE=1').toEqual([])
})

describeWithRelease('the list', () => {
  it('holds every name that the released commit offers', async () => {
    const released = await surfaceOf(RELEASE)
    const kinds = [...new Set(released.map((line) => line.split(' ')[0]))]
    expect(kinds).toEqual(['command', 'config', 'flag', 'graphql', 'metric', 'route', 'sql', 'type', 'value'])
    expect(lacking(released, listed())).toEqual([])
  })
})
