import { createServer } from 'node:net'
import { describe, expect, it } from 'vitest'
import { sourceConfig } from '#devnet'
import { minedNetwork } from '../support/networks.ts'
import { expectedState, storedState } from '../support/oracle.ts'
import { createProject } from '../support/project.ts'
import { listening } from '../support/servers.ts'

const summing = (amount) => `import { defineHandlers } from 'chainsink'
export default defineHandlers({ tables: { got: { key: ['holder'], columns: { holder: 'text', total: 'numeric' } } } })
  .on({ contract: 'alpha', event: 'Transfer' }, async ({ args }, db) => {
    const row = await db.got.get({ holder: args.to })
    await db.got.set({ holder: args.to, total: (row?.total ?? 0n) + ${amount} })
  })`

describe('a bump that is broken', () => {
  it('is held until an operator activates it, and its diff shows every table', async () => {
    const network = await minedNetwork('evm', 20, 2)
    const files = {
      '1.mjs': summing('BigInt(args.value)'),
      '2.mjs': summing('BigInt(args.amount)'),
      '3.mjs': summing('2n * BigInt(args.value)'),
    }
    const project = await createProject({}, { files })
    const configure = (version) =>
      project.writeConfig({ app_version: version, handlers: `${version}.mjs`, sources: { eth: sourceConfig(network) } })
    const totals = () => project.query('select holder, total from chainsink.got order by 1')
    configure('1')
    expect((await project.run('start', '--once')).code).toBe(0)
    const before = await totals()

    configure('2')
    const held = await project.run('start', '--once')
    const why = /switch to version "2" is held.* 20 dead letters that version "1" lacks.*BigInt.*versions activate 2/
    expect(held).toMatchObject({ code: 1, stderr: expect.stringMatching(why) })
    expect(held.logs).toContainEqual(expect.objectContaining({ msg: 'the switch is held' }))
    expect((await project.run('status')).stdout).toMatch(why)
    expect(await totals()).toEqual(before)
    expect(JSON.parse((await project.run('versions', 'diff', '1', '2', '--json')).stdout)).toMatchObject({
      same: false,
      changed: 0,
      tables: [
        { table: 'dead_letters', added: 20, removed: 0, changed: 0 },
        { table: 'got', added: 0, removed: before.length, changed: 0 },
      ],
    })
    expect((await project.run('versions', 'activate', '2')).code).toBe(0)
    expect(await totals()).toEqual([])

    // Version 1 stands still from here, so what later blocks change in version 3 is no difference.
    network.mine(1, 2)
    configure('3')
    // Balances that two versions share are not compared at all.
    expect((await project.run('start', '--once', '--rebuild')).code).toBe(0)
    const { stdout } = await project.run('versions', 'diff', '1', '3', '--samples', '100')
    expect(stdout).toContain('From 1 to 3: the events are the same, but other tables differ.')
    expect(stdout).toMatch(/eth +balances +0 +0 +0 +[1-9]/)
    const touched = network.transfers().findLast(({ token }) => token === network.tokens[0]).to
    const compared = before.filter(({ holder }) => holder !== touched)
    expect(stdout).toMatch(new RegExp(`eth +got +0 +0 +${compared.length} +1\n`))
    for (const { holder, total } of compared)
      expect(stdout).toContain(
        `{"holder":"${holder}"}\n  - {"total":"${total}"}\n  + {"total":"${2n * BigInt(total)}"}`,
      )
  })
})

describe('--start-block on a chain whose final blocks were replaced', () => {
  const stored = (project) =>
    Promise.all([storedState(project, 'evm'), project.query('select id, to_block from chainsink._archive order by id')])

  it('is refused above the point where the histories part, and names that point', async () => {
    const network = await minedNetwork('evm', 60, 2)
    const project = await createProject({ sources: { evm: sourceConfig(network) } })
    expect((await project.run('start', '--once')).code).toBe(0)
    const before = await stored(project)

    network.reorg(45)
    const refused = await project.run('start', '--once', '--start-block', '40')
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/confirms is 15\..*--start-block evm=16/) })
    expect(await stored(project)).toEqual(before)

    // Reset from the same genesis, and still shorter than the stored chain.
    const reset = await minedNetwork('evm', 30, 2)
    reset.reorg(30)
    project.writeConfig({ sources: { evm: sourceConfig(reset) } })
    const joined = await project.run('start', '--once', '--start-block', '10')
    expect(joined).toMatchObject({ code: 1, stderr: expect.stringMatching(/confirms none.*--start-block evm=1\b/) })
    expect(await stored(project)).toEqual(before)

    // A new version would carry the old network's rows over.
    project.writeConfig({ app_version: '2', sources: { evm: sourceConfig(reset) } })
    const bumped = await project.run('start', '--once', '--start-block', '10')
    expect(bumped).toMatchObject({ code: 1, stderr: expect.stringContaining('or a reset network') })
    expect(await project.query('select from chainsink._v2_events')).toEqual([])

    project.writeConfig({ sources: { evm: sourceConfig(reset) } })
    expect((await project.run('start', '--once', '--start-block', '1')).code).toBe(0)
    expect(await storedState(project, 'evm')).toEqual(expectedState(reset.transfers()))
  })
})

describe('a start that fails', () => {
  it('stores nothing, so that the old config still starts', async () => {
    const network = await minedNetwork('evm', 10, 2)
    const both = sourceConfig(network)
    const old = { sources: { eth: { ...both, contracts: [network.contracts[0]] } } }
    const project = await createProject(old)
    expect((await project.run('start', '--once')).code).toBe(0)
    const tables = ['_cursors', '_versions', '_subscriptions', '_sources']
    const stored = () => Promise.all(tables.map((name) => project.query(`table chainsink.${name}`)))
    const before = await stored()

    const busy = Number((await listening(createServer())).split(':')[1])
    project.writeConfig({ api: { port: busy }, sources: { eth: both } })
    expect(await project.run('start')).toMatchObject({ code: 1, stderr: expect.stringContaining('cannot listen') })
    expect(await stored()).toEqual(before)

    const webhook = { url: 'http://127.0.0.1:1/hook', secret: 'whsec_c2VjcmV0LXNlY3JldC1zZWNyZXQtMTIz' }
    const subscriptions = { good: { webhook }, bad: { filter: { source: 'etc' }, webhook } }
    project.writeConfig({ sources: { eth: both }, subscriptions })
    expect(await project.run('start')).toMatchObject({ code: 2, stderr: expect.stringContaining('subscriptions.bad') })
    expect(await stored()).toEqual(before)

    // This one gets as far as its node, and so has stored the contract. It has no rows yet.
    project.writeConfig({ sources: { eth: { ...both, urls: sourceConfig(await minedNetwork('evm', 30, 1, 7)).urls } } })
    expect((await project.run('start', '--once')).code).toBe(1)
    project.writeConfig(old)
    expect(await project.run('start', '--once')).toMatchObject({ code: 0 })
    const alpha = network.transfers().filter(({ token }) => token === network.tokens[0])
    expect(await storedState(project, 'eth')).toEqual(expectedState(alpha))
  })
})
