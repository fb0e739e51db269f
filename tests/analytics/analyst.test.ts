import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { getAddress } from 'viem'
import { afterAll, describe, expect, it } from 'vitest'
import { startAnvil } from '#devnet/anvil'
import { closeAtEnd } from '../support/cleanup.ts'
import { createProject, type RunningCli } from '../support/project.ts'
import { queryAt } from '../support/query.ts'
import { until } from '../support/until.ts'

describe("an analyst's work on Anvil", async () => {
  const anvil = await startAnvil({ slotsInAnEpoch: 32 })
  closeAtEnd(() => anvil.close())
  const [ann, bob, cat] = anvil.accounts as [string, string, string]
  const old = await anvil.deploy('Erc20', 'Old', 'OLD')
  await old.send(ann, 'mint', ann, 100n)
  const coin = await anvil.deploy('Erc20', `=evil()\u0000${'x'.repeat(400)}`, 'COIN')
  const art = await anvil.deploy('Erc721', 'Art', 'ART')
  await old.send(ann, 'mint', bob, 5n)
  await coin.send(ann, 'mint', ann, 2n ** 200n)
  const minted = await anvil.head()
  await coin.send(ann, 'transfer', bob, 7n)
  await coin.send(ann, 'transfer', cat, 9n)
  for (const id of [1n, 2n]) await art.send(ann, 'mint', bob, id)

  const configOf = (version: string, coinEntry: object, ...more: object[]) => ({
    app_version: version,
    sources: {
      eth: {
        chain: 'evm',
        urls: [anvil.url],
        start_block: coin.block,
        poll_interval_ms: 50,
        contracts: [
          { name: 'coin', address: coin.address, ...coinEntry },
          { address: '*', standard: ['erc20', 'erc721'] },
          ...more,
        ],
      },
    },
  })
  const files = {
    'views/big.sql': Buffer.from(
      '\ufeff-- Big ones.\r\nSELECT "to", value\r\nFROM coin_transfer WHERE value > 8;\r\n',
      'utf16le',
    ),
    'moves.sql': '-- refresh: 1d\nselect count(*)::int as moves, now() as made from transfers',
    'cleanup.sql': 'drop schema chainsink cascade;',
  }
  const project = await createProject(configOf('1', { standard: 'erc20' }), { files })
  const role = `analyst_${randomBytes(6).toString('hex')}`
  afterAll(() =>
    project.query(`do $$ begin drop owned by ${role}; drop role ${role}; exception when undefined_object then end $$`),
  )

  let cli: RunningCli
  let analystUrl: string
  const rows = async (sql: string) => (await project.query(`set search_path = chainsink; ${sql}`)).map(Object.values)
  const data = async (path: string) => (await cli.get(path)).body.data
  const symbols = async () =>
    (await data('/v1/tokens'))
      .map(({ symbol }) => symbol)
      .sort()
      .join()
  const logged = (text: string) => cli.waitFor(() => cli.stderr.includes(text), text)

  it('tells tokens, and which balances are partial', async () => {
    cli = await project.start()
    await project.waitForBlock('eth', await anvil.head())
    await cli.waitFor(async () => (await symbols()) === 'ART,COIN,OLD')
    expect((await cli.get('/v1/tokens/coin')).body).toMatchObject({
      name: `=evil()\ufffd${'x'.repeat(248)}`,
      decimals: 18,
      partial: false,
    })
    const { body } = await cli.get(`/v1/accounts/${getAddress(bob)}/balances`)
    expect(body.partial).toBe(true)
    expect(body.data.map((row) => [row.symbol, row.token_id, row.amount, row.partial]).sort()).toEqual([
      ['ART', '1', '1', false],
      ['ART', '2', '1', false],
      ['COIN', null, '7', false],
      ['OLD', null, '5', true],
    ])
  })

  it('serves balances, holders and transfers', async () => {
    const balance = async (token: string, holder: string, query = '') => {
      const { body } = await cli.get(`/v1/tokens/${token}/balances/${holder}?${query}`)
      return body.amount ?? body.error.code
    }
    expect(await balance(getAddress(coin.address), getAddress(ann))).toBe(String(await coin.read('balanceOf', ann)))
    expect(await balance('coin', ann, `at_block=${minted + 1}`)).toBe(String(2n ** 200n - 7n))
    expect(await balance('coin', bob, `at_block=${minted}`)).toBe('0')
    expect([await balance(art.address, bob), await balance(art.address, bob, 'token_id=2')]).toEqual(['2', '1'])
    const refused = [balance('coin', bob, 'at_block=9999'), balance('coin', '0x12'), balance(ann, bob)]
    expect(await Promise.all(refused)).toEqual(['bad_parameter', 'bad_parameter', 'not_found'])

    const first = (await cli.get('/v1/tokens/coin/holders?limit=2')).body
    const rest = await data(`/v1/tokens/coin/holders?limit=2&cursor=${first.next_cursor}`)
    expect([...first.data, ...rest].map(({ holder }) => holder)).toEqual(
      [ann, cat, bob].map((one) => one.toLowerCase()),
    )
    const amounts = async (path: string) => (await data(path)).map(({ amount }) => amount)
    expect(await amounts(`/v1/accounts/${getAddress(ann)}/transfers`)).toEqual(['9', '7', String(2n ** 200n)])
    expect(await amounts(`/v1/transfers?token=coin&to=${cat}`)).toEqual(['9'])
  })

  it('forgets a token that a reorg removed, and learns its successor at the same address', async () => {
    const launch = async (symbol: string) => {
      const token = await anvil.deploy('Erc20', symbol, symbol)
      await token.send(ann, 'mint', cat, 1n)
      await cli.waitFor(async () => (await symbols()) === `ART,COIN,OLD,${symbol}`)
      return token.address
    }
    const address = await launch('X')
    await anvil.reorg(2, [])
    await cli.waitFor(async () => (await symbols()) === 'ART,COIN,OLD')
    expect(await launch('Y')).toBe(address)
  })

  it('loads files as they are saved, and keeps the old view of a broken one', async () => {
    expect(await data('/v1/views/big')).toHaveLength(2)
    project.writeFile('views/big.sql', '-- Big ones.\nselect "to", value\nfrom coin_transfers')
    await logged('views/big.sql:3: relation')
    expect(await data('/v1/views/big')).toHaveLength(2)
    project.writeFile('views/big.sql', 'select "to", value from coin_transfer where value > 9')
    await cli.waitFor(async () => (await data('/v1/views/big')).length === 1)
  })

  it('exports, and says how to connect without the password', async () => {
    const url = new URL(project.database!.url)
    url.password ||= 'not-for-the-screen'
    const [csv, json, help, analyst] = await Promise.all([
      project.run('export', 'tokens', '--select', 'name,decimals', '--where', 'symbol=COIN', '-o', 'out.csv'),
      project.run('export', 'coin_transfer', '--format', 'json', '--order', 'value.desc', '--limit', '2'),
      project.run('sql', { env: { INDEXER_DATABASE__URL: url.href } }),
      project.run('analyst', role, '--json'),
    ])
    expect([csv.code, json.code, help.code, analyst.code]).toEqual([0, 0, 0, 0])
    expect(readFileSync(join(project.dir, 'out.csv'), 'utf8')).toMatch(/^name,decimals\r\n'=evil\(\).*x,18\r\n$/)
    expect(JSON.parse(json.stdout).map(({ value }) => value)).toEqual([String(2n ** 200n), '9'])
    expect(help.stdout).toContain(`@${url.host}${url.pathname}`)
    expect(help.stdout).not.toContain(`:${url.password}@`)
    analystUrl = JSON.parse(analyst.stdout).url
  })

  it("holds a switch back for an analyst's view, and then switches files, views and grants together", async () => {
    await rows('create schema bi; create view bi.paid as select sum(value) from coin_transfer')
    const askedAt = () => rows('select token, asked_at from _token_info order by token')
    const asked = await askedAt()
    await cli.stop()
    const abi = ['event Transfer(address indexed src, address indexed dst, uint256 wad)']
    project.writeConfig(configOf('2', { abi }, { name: 'art', address: art.address, standard: 'erc721' }))
    project.writeFile('views/big.sql', 'select dst, wad from coin_transfer where wad > 9')
    cli = await project.start()
    await logged('view bi.paid would break')
    await cli.waitFor(async () => (await cli.get('/v1/status')).body.backfilling[0].blocked?.includes('bi.paid'))
    expect(await queryAt(analystUrl, 'select value from big')).toEqual([{ value: String(2n ** 200n) }])

    await rows('drop view bi.paid')
    await logged('switched version')
    expect(await queryAt(analystUrl, 'select wad from big')).toEqual([{ wad: String(2n ** 200n) }])
    expect(await queryAt(analystUrl, 'select token_id from art_transfer order by 1')).toEqual([
      { token_id: '1' },
      { token_id: '2' },
    ])
    expect(await rows(`select to_regclass('coin_approval')`)).toEqual([[null]])
    await until(async () => (await queryAt(analystUrl, 'table moves'))[0].moves === 7)
    expect([await symbols(), await askedAt()]).toEqual(['ART,COIN,OLD,Y', asked])
    for (const sql of [
      'table _api_keys',
      'table _v2_events',
      'set default_transaction_read_only = off; commit; delete from balances',
    ])
      await expect(queryAt(analystUrl, sql)).rejects.toThrow('permission denied')
  })
})
