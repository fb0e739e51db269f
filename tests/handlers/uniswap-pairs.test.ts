import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { expect, test } from 'vitest'
import { compile, startAnvil } from '#devnet/anvil'
import { closeAtEnd } from '../support/cleanup.ts'
import { ROOT } from '../support/paths.ts'
import { createProject } from '../support/project.ts'

const example = (name: string) => readFileSync(join(ROOT, 'examples/uniswap-pairs', name), 'utf8')
const HOUR = 3600

test('the example keeps pairs and hourly snapshots on Anvil, through a reorg and a bump that calls no contract', async () => {
  const anvil = await startAnvil({ slotsInAnEpoch: 4 })
  closeAtEnd(() => anvil.close())
  const [ann, ben] = anvil.accounts
  const firstHour = Math.ceil(Date.now() / 1000 / HOUR) + 1
  const beginHour = (hour: number) => anvil.rpc('evm_mine', (firstHour + hour) * HOUR + 5)
  await beginHour(0)
  const exchange = await anvil.deploy((await compile(example('Exchange.sol'))).Exchange!)
  await exchange.send(ann, 'list', 'GOLD', 18, 2000n)
  await beginHour(1)
  await exchange.send(ben, 'sell', 0n, 250n)
  // A pair of accounts that are no contracts.
  await exchange.send(ann, 'createPair', ann, ben)
  await beginHour(2)
  await anvil.mine(10)

  const project = await createProject({})
  for (const name of ['config.toml', 'handlers.ts']) project.writeFile(name, example(name))
  const env = {
    DATABASE_URL: project.database!.url,
    INDEXER_SOURCES__ANVIL__URLS: anvil.url,
    INDEXER_SOURCES__ANVIL__POLL_INTERVAL_MS: '50',
    PORT: '0',
  }
  const rows = async (sql: string) => (await project.query(`set search_path = chainsink; ${sql}`)).map(Object.values)
  const tables = async () => ({
    pairs: await rows(
      'select address, token0, token1, decimals0, decimals1, reserve1, swaps from pairs order by decimals0',
    ),
    swaps: await rows('select trader, amount0_in, amount1_out from swaps order by block_number'),
    prices: await rows(
      `select extract(epoch from hour)::int / ${HOUR} - ${firstHour} as at, price from snapshots order by 1, 2`,
    ),
    letters: await rows('select error from dead_letters'),
  })
  const pairAt = async (index: bigint) => String(await exchange.read('allPairs', index)).toLowerCase()
  const usd = String(await exchange.read('usd')).toLowerCase()
  const gold = [await pairAt(0n), expect.stringMatching(/^0x[0-9a-f]{40}$/), usd, 18, 6, '1600000000000', 1]
  const accounts = [await pairAt(1n), ann, ben, null, null, '0', 0]
  const history = {
    pairs: [gold, accounts],
    swaps: [[ben, String(250n * 10n ** 18n), '400000000000']],
    prices: [
      [1, '2000'],
      [2, '1280'],
      [2, null],
    ],
    letters: [],
  }
  const cli = await project.start({ env })
  await project.waitForBlock('anvil', await anvil.head())
  expect(await tables()).toEqual(history)

  await exchange.send(ann, 'list', 'TIN', 8, 3n)
  await exchange.send(ann, 'sell', 2n, 1000n)
  await beginHour(3)
  await project.waitForBlock('anvil', await anvil.head())
  const tin = [await pairAt(2n), expect.any(String), usd, 8, 6, '1500000000', 1]
  expect((await tables()).pairs).toEqual([tin, gold, accounts])
  expect((await tables()).prices.slice(3)).toEqual([
    [3, '0.75'],
    [3, '1280'],
    [3, null],
  ])

  // The same block now makes a pair at the same address, of a token at the same address, with other decimals.
  await anvil.reorg(3, [[exchange.transaction(ben, 'list', 'LEAD', 2, 7n), 0]])
  await beginHour(4)
  await anvil.mine(10)
  await project.waitForBlock('anvil', await anvil.head())
  const lead = [tin[0], expect.any(String), usd, 2, 6, '7000000000', 0]
  const expected = {
    ...history,
    pairs: [lead, gold, accounts],
    prices: [...history.prices, [4, '7'], [4, '1280'], [4, null]],
  }
  expect(await tables()).toEqual(expected)
  expect((await cli.get('/v1/events?contract=pair&name=Swap')).body.data).toMatchObject([
    {
      meta: {
        transaction: {
          from: ben,
          to: exchange.address,
          value: '0',
          input: exchange.transaction(ben, 'sell', 0n, 250n).data,
        },
      },
    },
  ])
  await cli.stop()

  const asked = await countCalls(anvil.url)
  project.writeFile('handlers.ts', example('handlers.ts').replace('as it stands', 'as it now stands'))
  // The first bump keeps the events, and the second decodes them again from the archive.
  for (const [version, ...flags] of [['2.0.0'], ['3.0.0', '--rebuild']] as [string, ...string[]][]) {
    const bump = { ...env, INDEXER_APP_VERSION: version, INDEXER_SOURCES__ANVIL__URLS: asked.url }
    expect(await project.run('start', '--once', ...flags, { env: bump })).toMatchObject({ code: 0 })
    expect(await rows(`select app_version from versions where status = 'active'`)).toEqual([[version]])
    expect(await tables()).toEqual(expected)
  }
  expect(asked.methods).toContain('eth_getBlockByNumber')
  expect(asked.methods).not.toContain('eth_call')
  expect(asked.methods).not.toContain('eth_getTransactionByHash')
})

/** Passes requests on to a node, and notes their methods. */
async function countCalls(target: string) {
  const methods: string[] = []
  const server = createServer(async (request, response) => {
    const body = await text(request)
    methods.push(...[JSON.parse(body)].flat().map(({ method }) => method))
    const headers = { 'content-type': 'application/json' }
    response.writeHead(200, headers).end(await (await fetch(target, { method: 'POST', headers, body })).text())
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  closeAtEnd(async () => void server.close())
  return { methods, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` }
}
