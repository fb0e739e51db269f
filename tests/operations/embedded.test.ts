import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { sourceConfig, startNetwork } from '#devnet'
import { supervisorPid } from '../support/embedded.ts'
import { expectIndexed } from '../support/oracle.ts'
import { createProject } from '../support/project.ts'

it('indexes exactly on the embedded server, through a crash of it and a handover between processes', async () => {
  const network = await startNetwork('evm')
  onTestFinished(() => network.close())
  network.mine(30, 4)
  const project = await createProject({ sources: { chain: sourceConfig(network) } }, { embedded: true })

  const [old, successor] = await Promise.all([project.start(), project.start()])
  await expectIndexed(project, 'chain', network)
  expect(await old.stop()).toBe(0)

  const pidFile = join(project.dataDir, 'postgres/cluster/data/postmaster.pid')
  network.mine(10, 4)
  process.kill(Number.parseInt(readFileSync(pidFile, 'utf8'), 10), 'SIGKILL')
  await successor.waitFor(() => successor.logs.some(({ msg }) => msg === 'embedded database is back'))
  network.mine(10, 4)
  await expectIndexed(project, 'chain', network)
  expect((await successor.get('/v1/events?limit=1000')).body.data).toHaveLength(200)

  expect(await successor.stop()).toBe(0)
  expect(supervisorPid(project.dataDir)).toBeUndefined()
})
