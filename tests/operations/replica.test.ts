import { execFileSync } from 'node:child_process'
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { silentLogger } from '#core'
import { sourceConfig } from '#devnet'
import { openEmbedded } from '#postgres/embedded'
import { serverFolder } from '../../packages/postgres/src/embedded/folder.ts'
import { adminClient } from '../support/admin.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { untilEmbeddedStops } from '../support/embedded.ts'
import { minedNetwork } from '../support/networks.ts'
import { createProject } from '../support/project.ts'
import { queryAt } from '../support/query.ts'
import { openStream } from '../support/sse.ts'
import { until } from '../support/until.ts'

/** A primary and a streaming replica of it, made from a copy of its stopped data folder. */
async function startReplication() {
  const dir = mkdtempSync(join(tmpdir(), 'chainsink-replica-'))
  const [first, second] = [join(dir, 'primary'), join(dir, 'replica')]
  await (await openEmbedded(first, silentLogger)).close()
  await untilEmbeddedStops(first)
  execFileSync('cp', ['-a', first, second])
  const primary = await openEmbedded(first, silentLogger)
  const { data } = serverFolder(join(second, 'postgres'))
  writeFileSync(join(data, 'standby.signal'), '')
  appendFileSync(join(data, 'postgresql.auto.conf'), `primary_conninfo = '${primary.url}'\n`)
  const replica = await openEmbedded(second, silentLogger)
  closeAtEnd(async () => {
    await replica.close()
    await primary.close()
    rmSync(dir, { recursive: true, force: true })
  })
  return { primary: primary.url, replica: replica.url }
}

describe('--role api on a replica', () => {
  it('reads from it, writes to the primary, and holds a stream that is ahead of it', async () => {
    const { primary, replica } = await startReplication()
    const network = await minedNetwork('evm', 20, 2)
    const project = await createProject({
      sources: { evm: sourceConfig(network) },
      database: { url: primary, replica_url: replica },
    })
    const [main, api] = await Promise.all([project.start(), project.start('--role', 'api')])
    const hashes = () => network.transfers().map(({ txHash }) => txHash)
    const untilComplete = async (stream) => {
      await stream.waitFor(() => stream.events.length >= hashes().length)
      expect(stream.events.map((event) => event.tx_hash)).toEqual(hashes())
    }
    const count = async () => (await api.get('/v1/events?limit=1000')).body.data?.length
    await api.waitFor(async () => (await count()) === hashes().length)
    const steady = await openStream(`${api.url}/v1/events/stream?from_block=0`)
    const moving = await openStream(`${main.url}/v1/events/stream?from_block=0`)
    await untilComplete(steady)

    await queryAt(replica, 'select pg_wal_replay_pause()')
    await until(async () => (await queryAt(replica, `select where pg_get_wal_replay_pause_state() = 'paused'`)).length)
    const held = hashes().length
    network.mine(5, 2)
    await untilComplete(moving)
    expect(await count()).toBe(held)

    // A key that the replica has not heard of is good at once, and so is what it changes.
    const admin = await adminClient(project, api)
    expect((await admin('POST', '/keys', { name: 'made' })).status).toBeLessThan(300)
    expect((await admin('GET', '/keys')).text).toContain('made')

    const late = await openStream(`${main.url}/v1/events/stream?from_block=0`)
    await untilComplete(late)
    const inHistory = late.frames[9]!.id!
    const rest = await openStream(`${api.url}/v1/events/stream?from_block=0`, { 'Last-Event-ID': inHistory })
    moving.disconnect()
    await moving.resume(api.url)
    expect((await api.get('/v1/events/stream?after=999999')).body.error.code).toBe('bad_position')

    network.mine(5, 2)
    await queryAt(replica, 'select pg_wal_replay_resume()')
    await untilComplete(moving)
    await untilComplete(steady)
    await rest.waitFor(() => rest.events.length >= hashes().length - 10)
    expect(rest.events.map((event) => event.tx_hash)).toEqual(hashes().slice(10))

    const mistaken = await project.run('start', '--role', 'api', { env: { DATABASE_URL: replica } })
    expect(mistaken).toMatchObject({ code: 2, stderr: expect.stringContaining('database.replica_url') })
    expect(await api.stop()).toBe(0)
    await main.stop()
  })
})
