import { pathToFileURL } from 'node:url'
import { it } from 'vitest'
import { ROOT } from '../support/paths.ts'
import { emptyProject, expectLightInstall, expectWorkingInstall, run } from './installed.ts'

it('works when installed from a git URL', async () => {
  const commit = (await run(ROOT, 'git', 'rev-parse', 'HEAD')).stdout.trim()
  const dir = emptyProject()
  await expectLightInstall(dir, `git+${pathToFileURL(ROOT).href.replace(/\/$/, '')}#${commit}`)
  await expectWorkingInstall(dir)
})
