import { it } from 'vitest'
import {
  emptyProject,
  expectBundleLoads,
  expectLightInstall,
  expectNoWarningsElsewhere,
  expectTypesResolve,
  expectWorkingInstall,
  pack,
} from './installed.ts'

it("works when installed from npm pack's tarball", async () => {
  const dir = emptyProject()
  await expectLightInstall(dir, process.env.CHAINSINK_TEST_TARBALL ?? (await pack(dir)))
  await expectNoWarningsElsewhere(dir)
  await expectBundleLoads(dir)
  await expectTypesResolve(dir)
  await expectWorkingInstall(dir)
})
