import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { EvmNode, RpcFailure, SimulatedChain, transferLog, word } from '#devnet/evm'
import { createProject, type Project } from '../support/project.ts'
import { until } from '../support/until.ts'

const token = `0x${'7'.repeat(40)}`
const SUPPLY = '0x18160ddd'

const handlers = (edition: number) => `import { defineHandlers, effect, evmCall } from 'chainsink'

const supply = evmCall({ address: '${token}', abi: ['function totalSupply() view returns (uint256)'], functionName: 'totalSupply' })
const lottery = effect('lottery', () => String(Math.random()))

export default defineHandlers({ tables: { seen: { columns: { what: 'text', supply: 'numeric', draw: 'text?', edition: 'integer' } } } })
  .on({ event: 'Transfer' }, async (_event, db, chain) => {
    const [total, draw] = await Promise.all([chain.read(supply).catch(() => -1n), chain.read(lottery())])
    await db.seen.insert({ what: 'event', supply: total, draw, edition: ${edition} })
  })
  .every({ blocks: 4 }, async (_block, db, chain) => db.seen.insert({ what: 'fourth', supply: await chain.read(supply), edition: ${edition} }))
  .every({ interval: '1min' }, async (_block, db, chain) => db.seen.insert({ what: 'minute', supply: await chain.read(supply), edition: ${edition} }))
`

test('reads, effects and schedules hold through an outage and a reorg, and later runs ask nothing again', async () => {
  const chain = new SimulatedChain(1)
  // It differs from fork to fork.
  const supplyAt = ({ hash }: { hash: string }) => BigInt(hash.slice(0, 12))
  chain.contracts.set(token, {
    createdAt: 0,
    call: (input, block) => (input === SUPPLY ? word(supplyAt(block)) : undefined),
  })
  const mine = (blocks: number) => {
    for (let left = blocks; left > 0; left--) chain.mine(left % 3 === 0 ? [transferLog(token, null, token, 1n)] : [])
  }
  let [asked, refusals] = [0, 0]
  const node = await EvmNode.start(chain, {
    intercept({ method, params }, answer) {
      if (method !== 'eth_call' || !JSON.stringify(params).includes(SUPPLY)) return answer()
      if (refusals > 0 && refusals--) throw new RpcFailure(-32603, 'internal error')
      asked++
      return answer()
    },
  })
  onTestFinished(() => node.close())
  mine(40)

  const source = {
    chain: 'evm',
    urls: [node.url],
    start_block: 1,
    poll_interval_ms: 50,
    contracts: [{ address: token, standard: 'erc20' }],
  }
  const config = { handlers: 'handlers.ts', sources: { eth: source } }
  const project = await createProject(config, { files: { 'handlers.ts': handlers(1) } })
  const select = (columns: string, from = project) =>
    from.query(`select ${columns} from chainsink.seen order by block_number, event_index, row_index`)

  async function expectRows(edition: number, from: Project = project) {
    const expected = Array.from({ length: chain.head }, (_, at) => chain.block(at + 1)).flatMap((block) => {
      const minuteOf = ({ timestamp }: typeof block) => Math.floor(timestamp / 60)
      const beginsMinute = block.number > 1 && minuteOf(block) > minuteOf(chain.block(block.number - 1))
      const whats = [...block.logs.map(() => 'event'), block.number % 4 === 0 && 'fourth', beginsMinute && 'minute']
      return whats.filter(Boolean).map((what) => ({ what, supply: String(supplyAt(block)), edition }))
    })
    let rows: unknown
    const agree = async () => {
      rows = await select('what, supply::text, edition', from)
      return isDeepStrictEqual(rows, expected)
    }
    await until(agree, { what: () => `${JSON.stringify(rows)} to be ${JSON.stringify(expected)}` })
  }

  const cli = await project.start()
  await expectRows(1)
  const orphans = [38, 39, 40].map((number) => chain.block(number).hash)
  refusals = 6
  chain.rewind(3)
  mine(6)
  await expectRows(1)
  await project.waitForBlock('eth', chain.head)
  expect(await cli.stop()).toBe(0)
  expect(await project.query('select from chainsink.dead_letters')).toEqual([])
  expect(await project.query('select from chainsink._answers where block_hash = any($1)', [orphans])).toEqual([])

  const draws = await select('draw')
  asked = 0
  project.writeFile('handlers.ts', handlers(2))
  project.writeConfig({ ...config, app_version: '2' })
  expect(await project.run('start', '--once')).toMatchObject({ code: 0 })
  await expectRows(2)
  expect(await project.run('snapshot', 'all.snapshot')).toMatchObject({ code: 0 })

  const restored = await createProject({ ...config, app_version: '2' }, { files: { 'handlers.ts': handlers(2) } })
  expect(await restored.run('restore', join(project.dir, 'all.snapshot'))).toMatchObject({ code: 0 })
  restored.writeFile('handlers.ts', handlers(3))
  restored.writeConfig({ ...config, app_version: '3' })
  expect(await restored.run('start', '--once', '--rebuild')).toMatchObject({ code: 0 })
  await expectRows(3, restored)
  expect(await select('draw', restored)).toEqual(draws)
  expect(asked).toBe(0)
})
