import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { parse } from 'yaml'
import { sourceConfig } from '#devnet'
import { spawnNode } from '../support/child.ts'
import { minedNetwork } from '../support/networks.ts'
import { ROOT } from '../support/paths.ts'
import { createProject } from '../support/project.ts'

const read = (name) => readFileSync(join(ROOT, name), 'utf8')
const image = read('Dockerfile')
  .split(/^FROM /m)
  .at(-1)!

it("has a health check that tells a running chainsink from a stopped one, and is not root's", async () => {
  expect(image).toMatch(/^USER [1-9]/m)
  const [, ...args] = JSON.parse(/^HEALTHCHECK [^[]*(\[.*\])$/m.exec(image)![1]!)
  const cli = await (await createProject({ sources: { near: sourceConfig(await minedNetwork('near', 1, 0)) } })).start()
  const probe = () => spawnNode(args, { env: { PORT: new URL(cli.url).port } }).exited
  expect(await probe()).toBe(0)
  await cli.stop()
  expect(await probe()).toBe(1)
})

it('lets the build see all that the package holds', () => {
  const allowed = read('.dockerignore').match(/(?<=^!).*/gm)
  const folders = JSON.parse(read('package.json')).files.map((path) => path.split('/')[0])
  expect(allowed).toEqual(expect.arrayContaining(folders.filter((name) => name !== 'dist' && !name.startsWith('!'))))
})

it('composes services that wait for the database, keep their data and listen only on loopback', () => {
  const { services, volumes } = parse(read('docker-compose.yml'), { merge: true })
  const inProfile = (profile) => Object.keys(services).filter((name) => services[name].profiles?.[0] === profile)
  expect([undefined, 'rabbitmq', 'cluster'].map(inProfile)).toEqual([
    ['chainsink', 'postgres'],
    ['rabbitmq'],
    ['indexer', 'api', 'worker'],
  ])
  for (const service of Object.values<any>(services)) {
    for (const port of service.ports ?? []) expect(port).toMatch(/^127\.0\.0\.1:/)
    expect(Object.keys(volumes)).toContain(service.volumes.at(-1).split(':')[0])
    if (service.build) expect(service.depends_on.postgres.condition).toBe('service_healthy')
  }
  expect(services.chainsink.volumes).toEqual(
    expect.arrayContaining(['./queries:/data/queries', './boards:/data/boards']),
  )
})
