import { execFileSync, spawnSync } from 'node:child_process'
import { mkdtempSync, readFileSync, renameSync, rmSync, statfsSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { sourceConfig } from '#devnet'
import { serverFolder } from '../../packages/postgres/src/embedded/folder.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { supervisorPid } from '../support/embedded.ts'
import { minedNetwork } from '../support/networks.ts'
import { describeWith } from '../support/optional.ts'
import { expectIndexed } from '../support/oracle.ts'
import { createProject, type Project } from '../support/project.ts'
import { openStream } from '../support/sse.ts'

const folderOf = (project: Project) => serverFolder(join(project.dataDir, 'postgres'))

/** A small file system of its own; null where mounting is not allowed. */
function mountSmallDisk() {
  const disk = mkdtempSync(join(tmpdir(), 'chainsink-disk-'))
  const mounted = spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=160m,mode=755', 'tmpfs', disk]).status === 0
  closeAtEnd(async () => {
    if (mounted) execFileSync('umount', ['--lazy', disk])
    rmSync(disk, { recursive: true })
  })
  return mounted ? disk : null
}

/** This and the next make the server's writes fail with ENOSPC, and give the function that ends that. */
async function fillDisk(disk: string) {
  const ballast = join(disk, 'ballast')
  const { bavail, bsize } = statfsSync(disk)
  expect(() => writeFileSync(ballast, Buffer.alloc(bavail * bsize + 2 ** 20))).toThrow('ENOSPC')
  return async () => rmSync(ballast)
}

/** Puts /dev/full in place of the balances' file, which must still be empty. */
async function putBalancesOnFullDevice(project: Project) {
  const [{ path }] = await project.query(`select pg_relation_filepath('chainsink._v1_balance_rows') as path`)
  const file = join(folderOf(project).data, path)
  const reopenFiles = () =>
    project.query(
      `select pg_terminate_backend(pid, 30000) from pg_stat_activity where application_name like 'chainsink %'`,
    )
  renameSync(file, `${file}.aside`)
  symlinkSync('/dev/full', file)
  await reopenFiles()
  return async () => {
    renameSync(`${file}.aside`, file)
    await reopenFiles()
  }
}

describeWith(process.platform === 'linux', 'Linux')('an outage of the embedded database', () => {
  it('pauses for a full disk and for a stopped server, says what to do, and loses nothing', async () => {
    const disk = mountSmallDisk()
    const network = await minedNetwork('evm', 3, 0)
    const project = await createProject({ sources: { evm: sourceConfig(network) } }, { embedded: true })
    if (disk) symlinkSync(disk, project.dataDir)
    const cli = await project.start()
    await project.waitForBlock('evm', network.head)
    const stream = await openStream(`${cli.url}/v1/events/stream`)
    const sourceStatus = async () => (await cli.get('/v1/status')).body.sources?.[0]
    const expectRecovered = async () => {
      await cli.waitFor(async () => (await sourceStatus())?.block === network.head)
      await expectIndexed(project, 'evm', network)
      const hashes = network.transfers().map(({ txHash }) => txHash)
      await stream.waitFor(() => stream.events.length >= hashes.length)
      expect(stream.events.map((event) => event.tx_hash)).toEqual(hashes)
      await cli.waitFor(async () => (await sourceStatus())?.state === 'live')
      expect((await cli.get('/healthz/ready')).status).toBe(200)
    }

    const makeRoom = await (disk ? fillDisk(disk) : putBalancesOnFullDevice(project))
    network.mine(5, 40)
    const advice = /disk is full.*Free some space.*resumes by itself/
    await cli.waitFor(async () => advice.test((await sourceStatus())?.error))
    expect(await sourceStatus()).toMatchObject({ state: 'retrying', events: 0 })
    await cli.waitFor(() => advice.test(cli.stderr))
    await makeRoom()
    await expectRecovered()

    // With its supervisor frozen, the server stays down.
    const supervisor = supervisorPid(project.dataDir)!
    const thaw = () => void process.kill(supervisor, 'SIGCONT')
    onTestFinished(() => void (supervisorPid(project.dataDir) && thaw()))
    process.kill(supervisor, 'SIGSTOP')
    process.kill(Number.parseInt(readFileSync(join(folderOf(project).data, 'postmaster.pid'), 'utf8'), 10), 'SIGQUIT')
    network.mine(5, 4)
    await cli.waitFor(async () => (await cli.get('/v1/status')).body.error?.code === 'database_unavailable')
    const remedy = 'Check that PostgreSQL is running'
    expect(await cli.get('/healthz/ready')).toMatchObject({ status: 503, text: expect.stringContaining(remedy) })
    expect((await cli.get('/healthz/live')).status).toBe(200)
    await cli.waitFor(() => cli.logs.some((line) => line.remedy?.includes(remedy)))
    thaw()
    await expectRecovered()
    expect(await cli.stop()).toBe(0)
  }, 240_000)
})
