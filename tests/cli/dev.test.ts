import { readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { type SimulatedNetwork, sourceConfig, startNetwork } from '#devnet'
import { describeInBrowser, openPage } from '../support/browser.ts'
import type { Child } from '../support/child.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { createProject, type Project } from '../support/project.ts'
import { SseClient } from '../support/sse.ts'

const HANDLERS = `import { defineHandlers } from 'chainsink'
import { events } from './events.ts'
import { factor } from './lib/factor.ts'

export default defineHandlers({ tables: { scaled: { columns: { amount: 'numeric' } } } })
  .on(events.alpha.Transfer, ({ args }, db) => db.scaled.insert({ amount: (Object.values(args)[2] as bigint) * factor() }))
`
const FAILING_EFFECT = `import { defineHandlers, effect } from 'chainsink'
const price = effect('price', () => (undefined as any).usd)
export default defineHandlers({ tables: { scaled: { columns: { amount: 'numeric' } } } })
  .on({}, async (_event, db, chain) => db.scaled.insert({ amount: await chain.read(price()) }))
`
const factor = (body: string) => `export function factor(): bigint {\n  ${body}\n}\n`
const abi = (name: string) =>
  JSON.stringify([`event Transfer(address indexed from, address indexed to, uint256 ${name})`])

describe('chainsink dev', () => {
  let network: SimulatedNetwork
  let project: Project
  let dev: Child
  let url: string
  let stream: SseClient

  const get = async (path: string): Promise<any> => (await fetch(url + path)).json()
  /** As editors do: under another name first. */
  function save(path: string, text: string) {
    project.writeFile(`${path}.tmp`, text)
    renameSync(join(project.dir, `${path}.tmp`), join(project.dir, path))
  }
  function configure() {
    const contracts = [{ name: 'alpha', address: network.tokens[0], abi: 'alpha.json' }]
    project.writeConfig({ handlers: 'src/handlers.ts', sources: { eth: { ...sourceConfig(network), contracts } } })
  }
  const transfers = () => network.transfers().filter(({ token }) => token === network.tokens[0])
  const total = (scale: bigint) => String(transfers().reduce((sum, { amount }) => sum + amount * scale, 0n))
  const served = async () => (await get('/v1/views/total')).data?.[0]?.total
  const untilServed = (scale: bigint) => dev.waitFor(async () => (await served()) === total(scale), `scale ${scale}`)
  const untilState = (state: string) => dev.waitFor(async () => (await get('/v1/status')).dev.state === state, state)
  const problemIn = (file: string) =>
    dev.waitFor(async () => (await get('/v1/status')).dev.problems.find((one: any) => one.file === file), file)

  beforeAll(async () => {
    network = await startNetwork('evm')
    closeAtEnd(() => network.close())
    network.mine(20, 4)
    network.mine(80, 0)
    network.mine(2, 2)
    const files = {
      'src/handlers.ts': HANDLERS,
      'src/lib/factor.ts': factor('return 1n'),
      'alpha.json': abi('value'),
      'views/total.sql': 'select sum(amount)::text as total from scaled',
    }
    project = await createProject({}, { files })
    configure()
    dev = project.spawn('dev')
    url = (await dev.waitFor(() => dev.logs.find(({ msg }) => msg === 'listening'), 'listening')).url
    await untilServed(1n)
    stream = await new SseClient(`${url}/v1/events/stream?from_block=0`, {}).resume()
  })

  test("a save rebuilds without the node, and leaves start's data and an open stream alone", async () => {
    expect(await project.run('start', '--once')).toMatchObject({ code: 0 })
    const asked = network.contentRequests.length
    save('src/lib/factor.ts', factor('return 2n'))
    await untilServed(2n)
    expect(network.contentRequests.slice(asked)).toEqual([])

    save('alpha.json', abi('wad'))
    await dev.waitFor(async () => (await get('/v1/events?limit=1')).data?.[0].args.wad, 'the new argument')
    expect(network.contentRequests.slice(asked)).toEqual([])
    expect(readFileSync(join(project.dir, 'src/events.ts'), 'utf8')).toContain("wad: 'numeric'")

    network.mine(1, 2)
    await untilServed(2n)
    await dev.waitFor(() => stream.events.length === transfers().length, 'the stream')
    expect(stream.frames.filter(({ event }) => event === 'version')).toHaveLength(2)
    await untilState('ready')
    expect(await project.query('select app_version from chainsink_dev.versions')).toEqual([{ app_version: '1.0.0' }])
    expect(await project.query(`select from chainsink.events where args ? 'wad'`)).toEqual([])
  })

  test('a broken file is shown with its line, while the last good build follows the chain', async () => {
    for (const [file, text, line, mended] of [
      ['src/lib/factor.ts', factor('return 3n +'), 3, factor('return 2n')],
      ['src/lib/factor.ts', factor("throw new Error('no')"), 2, factor('return 2n')],
      ['src/handlers.ts', FAILING_EFFECT, 2, HANDLERS],
      ['alpha.json', '[\n"x",\n]', 2, abi('wad')],
      ['views/total.sql', 'select\n  nothing from scaled', 2, 'select sum(amount)::text as total from scaled'],
    ] as const) {
      save(file, text)
      const excerpt = expect.arrayContaining([{ line, text: text.split('\n')[line - 1] }])
      expect(await problemIn(file)).toMatchObject({ line, excerpt })
      expect(dev.logs.findLast(({ excerpt }) => excerpt)).toMatchObject({ file, line })
      network.mine(1, 2)
      await untilServed(2n)
      save(file, mended)
      await untilState('ready')
    }
  })

  test('a save does not wait for a handler that hangs', async () => {
    save('src/lib/factor.ts', factor('return 4n'))
    save('src/handlers.ts', `${HANDLERS}.on({}, () => new Promise(() => console.error('hanging')))`)
    await dev.waitFor(() => dev.stderr.includes('hanging'), 'the handler')
    save('src/handlers.ts', HANDLERS)
    await untilServed(4n)
    expect(dev.stderr).not.toContain('took longer')
  })

  test('an excerpt of a config that does not parse shows no secret', async () => {
    save('config.toml', 'app_version = "1.0.0"\n[sources.eth]\nurls = ["https://node.example/hunter2"\nchain = "evm"\n')
    const problem = await problemIn('config.toml')
    expect(problem.excerpt.map(({ text }: any) => text)).toEqual(['[sources.eth]', 'urls = …', 'chain = "evm"'])
    configure()
    await untilState('ready')
  })

  describeInBrowser('the dashboard', () => {
    test('shows the broken line, and then the new rows', async () => {
      const { page, errors } = await openPage()
      await page.goto(`${url}/#/views?name=total`)
      await page.getByText('Up to date').waitFor()
      save('src/lib/factor.ts', factor('return <b>5n</b> +;'))
      await page.getByRole('heading', { name: 'src/lib/factor.ts:2' }).waitFor()
      expect(await page.locator('.at-fault').textContent()).toContain('return <b>5n</b> +;')
      save('src/lib/factor.ts', factor('return 5n'))
      await page.getByText(total(5n)).first().waitFor()
      expect(await page.getByRole('alert').count()).toBe(0)
      expect(errors).toEqual([])
    })
  })

  test('starts afresh on a local chain that was reset, where start needs the reset command', async () => {
    await network.close()
    network = await startNetwork('evm', { seed: 2 })
    network.mine(6, 2)
    save('src/lib/factor.ts', factor('return 7n'))
    configure()
    await untilServed(7n)
    await dev.waitFor(() => stream.events.length === transfers().length, 'the stream')
    expect(await dev.stop()).toBe(0)

    expect(await project.run('reset', 'eht')).toMatchObject({ code: 2, stderr: expect.stringContaining('"eth"?') })
    expect(await project.run('reset', { input: 'n\n' })).toMatchObject({ code: 1 })
    expect(await project.query('select from chainsink.events limit 1')).toHaveLength(1)
    expect(await project.run('reset', { input: 'y\n' })).toMatchObject({ code: 0 })
    expect(await project.query('select 1 from chainsink.balances union all select 1 from chainsink.scaled')).toEqual([])
    expect(await project.run('start', '--once')).toMatchObject({ code: 0 })
    expect(await project.query('select total from chainsink.total')).toEqual([{ total: total(7n) }])
  })
})
