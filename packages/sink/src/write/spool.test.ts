import { randomBytes } from 'node:crypto'
import { mkdtempSync, readdirSync, rmdirSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, it, onTestFinished, vi } from 'vitest'
import { Spool, type Spooled } from './spool.ts'

it('gives back what did not fit in memory, shows no file, and says when it has nowhere to write', async () => {
  const dir = mkdtempSync(join(tmpdir(), 'chainsink-spool-'))
  vi.stubEnv('TMPDIR', dir)
  onTestFinished(() => void vi.unstubAllEnvs())
  const spool = new Spool(100)
  const pieces = [60, 70_000, 0, 40, 1, 900_000].map((size) => randomBytes(size))
  const kept: Spooled[] = []
  for (const piece of pieces) kept.push(await spool.keep(piece))
  for (const at of [5, 0, 1, 2, 3, 4, 1]) expect((await kept[at]!()).equals(pieces[at]!)).toBe(true)
  expect(readdirSync(dir)).toEqual([])
  await spool.close()

  rmdirSync(dir)
  await expect(new Spool(0).keep(pieces[0]!)).rejects.toThrow('TMPDIR')
})
