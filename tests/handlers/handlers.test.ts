import { cpSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { beforeAll, describe, expect, test } from 'vitest'
import { type SimulatedNetwork, sourceConfig, startNetwork } from '#devnet'
import { closeAtEnd } from '../support/cleanup.ts'
import { createProject, type Project } from '../support/project.ts'
import { until } from '../support/until.ts'

const HANDLERS = `import { abiEvent, defineHandlers } from 'chainsink'
import { factor } from './lib/factor.ts'

const transfer = abiEvent(['event Transfer(address indexed from, address indexed to, uint256 value)'], 'Transfer')

export default defineHandlers({ tables: { received: { key: ['holder'], columns: { holder: 'text', total: 'numeric' } } } })
  .on({ contract: 'alpha', event: transfer }, async ({ args }, db) => {
    const total: bigint = (await db.received.get({ holder: args.to }))?.total ?? 0n
    await db.received.set({ holder: args.to, total: total + args.value * factor })
  })
`
const factor = (value: number) => `// Scales every total.\nexport const factor: bigint = ${value}n\n`
const moves = (type: string) => ({
  name: 'moves',
  contract: 'beta',
  event: 'Transfer',
  columns: [{ name: 'amount', type, path: 'args.value' }],
})

describe('tables and handlers through the command', () => {
  let network: SimulatedNetwork
  let project: Project
  const configure = (extra: object) =>
    project.writeConfig({
      handlers: 'v1/handlers.ts',
      tables: [moves('numeric')],
      sources: { eth: sourceConfig(network) },
      ...extra,
    })

  beforeAll(async () => {
    network = await startNetwork('evm')
    closeAtEnd(() => network.close())
    network.mine(30, 4)
    project = await createProject({}, { files: { 'v1/handlers.ts': HANDLERS, 'v1/lib/factor.ts': factor(1) } })
    configure({})
  })

  async function expectTables(scale: bigint) {
    const [alpha, beta] = network.tokens.map((token) => network.transfers().filter((one) => one.token === token))
    const totals: Record<string, string> = {}
    for (const { to, amount } of alpha) totals[to!] = String(BigInt(totals[to!] ?? 0) + amount * scale)
    const expected = { totals, amounts: beta.map(({ amount }) => String(amount)) }
    const sql = `select (select json_object_agg(holder, total::text) from chainsink.received) as totals,
      (select json_agg(amount::text order by block_number, event_index) from chainsink.moves) as amounts`
    let actual: unknown
    const agrees = async () => {
      actual = (await project.query(sql))[0]
      return isDeepStrictEqual(actual, expected)
    }
    await until(agrees, { what: () => `${JSON.stringify(actual)} to be ${JSON.stringify(expected)}` })
  }

  test('follow the head and undo a reorg', async () => {
    const cli = await project.start()
    await expectTables(1n)
    network.reorg!(5)
    network.mine(1, 4)
    await expectTables(1n)
    expect(await cli.stop()).toBe(0)
  })

  test('a change without a bump is refused by name, but new line endings and a moved folder are none', async () => {
    project.writeFile('v1/lib/factor.ts', factor(2))
    configure({ tables: [moves('text')] })
    const refused = await project.run('init')
    expect(refused.code).toBe(2)
    expect(refused.stderr).toContain('handlers.code.lib/factor.ts has changed')
    expect(refused.stderr).toMatch(/config.toml:\d+: tables.moves.columns.amount.type was "numeric" and is now "text"/)

    cpSync(join(project.dir, 'v1'), join(project.dir, 'moved'), { recursive: true })
    project.writeFile('moved/lib/factor.ts', factor(1).replaceAll('\n', '\r\n'))
    configure({ handlers: 'moved/handlers.ts' })
    expect(await project.run('init')).toMatchObject({ code: 0 })
  })

  test('after a bump the old version follows the head with its own tables and code', async () => {
    configure({ app_version: '2', auto_activate: false, tables: [moves('text')] })
    const cli = await project.start()
    network.reorg!(2)
    network.mine(2, 4)
    await project.waitForBlock('eth', network.head, '2')
    await expectTables(1n)
    expect((await cli.get('/v1/status')).body.app_version).toBe('1.0.0')
    expect(await cli.stop()).toBe(0)
  })

  test('it still does once its files are edited or gone', async () => {
    rmSync(join(project.dir, 'moved/lib'), { recursive: true })
    project.writeFile('moved/handlers.ts', HANDLERS.replace('./lib/factor.ts', '../v1/lib/factor.ts'))
    const cli = await project.start()
    network.mine(2, 4)
    await expectTables(1n)
    expect(await cli.stop()).toBe(0)
  })

  test('it is frozen without the key to its code, and with the key it can be rolled back to', async () => {
    const [keys, away] = ['.chainsink/delivery', 'keys'].map((path) => join(project.dir, path))
    renameSync(keys, away)
    const cli = await project.start()
    const frozen = await cli.waitFor(async () => {
      const [source] = (await cli.get('/v1/status')).body.sources
      return source.state === 'frozen' && source
    })
    expect(frozen.error).toContain('delivery.secret_key')
    network.mine(2, 4)
    // The two share their rows, so the new version goes further only once it has taken them over.
    await project.waitForBlock('eth', network.head - 2, '2')
    expect((await cli.get('/v1/status')).body.sources[0].block).toBe(network.head - 2)

    expect(await project.run('versions', 'activate', '2')).toMatchObject({ code: 0 })
    await expectTables(2n)
    expect(await project.query('select distinct pg_typeof(amount)::text from chainsink.moves')).toEqual([
      { pg_typeof: 'text' },
    ])

    cpSync(away, keys, { recursive: true })
    expect(await project.run('versions', 'activate', '1.0.0')).toMatchObject({ code: 0 })
    await expectTables(1n)
    expect(await project.run('versions', 'activate', '2')).toMatchObject({ code: 0 })
    expect(await cli.stop()).toBe(0)
  })

  test('a snapshot brings them back, undo log included', async () => {
    expect(await project.run('snapshot', 'all.tar')).toMatchObject({ code: 0 })
    await project.query('drop schema chainsink cascade')
    expect(await project.run('restore', 'all.tar')).toMatchObject({ code: 0 })
    network.reorg!(3)
    network.mine(1, 4)
    expect(await project.run('start', '--once')).toMatchObject({ code: 0 })
    await expectTables(2n)
  })

  test('a rejection that nothing awaits ends the process, and is named with its line', async () => {
    const stray = `import { defineHandlers } from 'chainsink'

const notify = async (): Promise<void> => {
  throw new Error('the chat is down')
}
export default defineHandlers({ tables: {} }).on({ contract: 'alpha', event: 'Transfer' }, () => void notify())
`
    project.writeFile('v3/handlers.ts', stray)
    configure({ app_version: '3', handlers: 'v3/handlers.ts' })
    const { code, stderr } = await project.run('start', '--once')
    expect(stderr).toMatch(
      /Nothing awaited or caught this failure: the chat is down \(at \S+v3.handlers\.ts:4\)\. If a handler/,
    )
    expect(code).toBe(1)
  })
})
