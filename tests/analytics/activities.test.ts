import { encodeAbiParameters, encodeEventTopics, parseAbiItem } from 'viem/utils'
import { beforeAll, describe, expect, it } from 'vitest'
import { CHAINS, sourceConfig, startNetwork } from '#devnet'
import { digest, EvmNode, readEtlBlocks, readEtlRows, SimulatedChain, transferLog, word } from '#devnet/evm'
import {
  accountAddress,
  contractAddress,
  eventSpecXdr,
  SimulatedSorobanNode,
  scv,
  startNetwork as startStellar,
} from '#devnet/soroban'
import { closeAtEnd } from '../support/cleanup.ts'
import { codeBlocks, sqlExamples } from '../support/docs.ts'
import { createProject } from '../support/project.ts'
import { describeRecorded, recordedPath } from '../support/recorded.ts'
import { FIRST_LEDGER, MAINNET, mainnetLedgers } from '../support/stellar-ledgers.ts'
import { until } from '../support/until.ts'

const address = (name: string) => digest(name).slice(0, 42)
const closing = <Server extends { close(): unknown }>(server: Server) => {
  closeAtEnd(async () => void (await server.close()))
  return server
}
const evmSource = async (chain: SimulatedChain, rest: object) => ({
  chain: 'evm',
  urls: [closing(await EvmNode.start(chain)).url],
  start_block: 1,
  ...rest,
})

describe('activities on simulated chains', () => {
  const [ann, ben, usd, odd, pool, safe, weth, vault, stranger] = 'ann ben usd odd pool safe weth vault stranger'
    .split(' ')
    .map(address) as string[]
  const EVENTS = {
    swap: 'Swap(address indexed, uint256, uint256, uint256, uint256, address indexed)',
    mint2: 'Mint(address indexed, uint256, uint256)',
    sync: 'Sync(uint112, uint112)',
    burn2: 'Burn(address indexed, uint256, uint256, address indexed)',
    mint3: 'Mint(address, address indexed, int24 indexed, int24 indexed, uint128, uint256, uint256)',
    burn3: 'Burn(address indexed, int24 indexed, int24 indexed, uint128, uint256, uint256)',
    collect: 'Collect(address indexed, address, int24 indexed, int24 indexed, uint128, uint128)',
    approval: 'Approval(address indexed src, address indexed guy, uint256 wad)',
    deposit: 'Deposit(address indexed dst, uint256 wad)',
    withdrawal: 'Withdrawal(address indexed src, uint256 wad)',
    executed: 'ExecutionSuccess(bytes32 indexed, uint256)',
    staked: 'Staked(uint256 indexed, address, uint256)',
    slashed: 'Slashed(uint256)',
  }
  function log(emitter, event: keyof typeof EVENTS, ...values) {
    const item = parseAbiItem(`event ${EVENTS[event]}`) as any
    const pick = (indexed) =>
      item.inputs.flatMap((input, at) => (Boolean(input.indexed) === indexed ? [[input, values[at]]] : []))
    const encode = (pairs) =>
      encodeAbiParameters(
        pairs.map(([input]) => input),
        pairs.map(([, value]) => value),
      )
    const topics = [...encodeEventTopics({ abi: [item] }).slice(0, 1), ...pick(true).map((pair) => encode([pair]))]
    return { address: emitter, topics, data: encode(pick(false)) }
  }
  const pay = (from, to, amount = 1n, token = usd!) => transferLog(token, from, to, amount)
  const HUGE = 2n ** 200n + 1n
  /** Each transaction, with what it must be called for Ann. */
  const STORY = {
    swap: [
      'Uniswap V2 swap',
      pay(ann, pool, HUGE),
      pay(pool, ann, 5n, odd),
      pay(pool, ann, 3n),
      log(pool, 'swap', ann, 1n, 0n, 0n, 5n, ann),
    ],
    add2: ['Uniswap V2 add_liquidity', pay(ann, pool), log(pool, 'sync', 1n, 1n), log(pool, 'mint2', ann, 1n, 1n)],
    lend: ['transfer', pay(ann, pool), log(pool, 'mint2', ann, 1n, 1n)],
    remove2: ['Uniswap V2 remove_liquidity', pay(pool, ann), log(pool, 'burn2', ann, 1n, 1n, ann)],
    add3: ['Uniswap V3 add_liquidity', pay(ann, pool), log(pool, 'mint3', ann, ann, -5, 5, 1n, 1n, 1n)],
    remove3: [
      'Uniswap V3 remove_liquidity',
      pay(pool, ann),
      log(pool, 'burn3', ann, -5, 5, 9n, 0n, 0n),
      log(pool, 'burn3', ann, -5, 5, 0n, 0n, 0n),
    ],
    fees3: [
      'Uniswap V3 collect',
      pay(pool, ann),
      log(pool, 'burn3', ann, -5, 5, 0n, 1n, 1n),
      log(pool, 'collect', ann, ann, -5, 5, 1n, 1n),
    ],
    approve: ['approval', log(pool, 'approval', ann, ben, 9n)],
    spend: ['transfer', pay(ann, ben), log(usd, 'approval', ann, ben, 8n)],
    wrap: ['WETH wrap', log(weth, 'deposit', ann, 4n)],
    unwrap: ['WETH unwrap', log(weth, 'withdrawal', ann, 4n)],
    fakeWrap: ['transfer', pay(ann, stranger), log(stranger, 'deposit', ann, 4n)],
    bySafe: ['transfer', pay(safe, ann), log(safe, 'executed', word(1), 0n)],
    mint: ['mint', pay(null, ann)],
    burn: ['burn', pay(ann, `0x${'0'.repeat(40)}`)],
    stake: ['Vault stake', log(vault, 'staked', 7n, ann, 1n)],
    fakeStake: ['transfer', pay(ann, ben), log(stranger, 'staked', 7n, ann, 1n)],
    otherPool: ['transfer', pay(ann, ben), log(vault, 'staked', 8n, ann, 1n)],
    slashed: ['transfer', pay(ann, ben), log(vault, 'staked', 7n, ann, 1n), log(vault, 'slashed', 1n)],
  } as Record<string, [string, ...any[]]>
  const VAULT = codeBlocks('guides/activities.md', 'toml')[0]!
  const savedOnWindows = (text: string) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')
  const trader = accountAddress('trader')
  let project: Awaited<ReturnType<typeof createProject>>
  let cli: Awaited<ReturnType<typeof project.start>>
  let networks: Awaited<ReturnType<typeof startNetwork>>[]
  const history = async (account, query = '') =>
    (await cli.get(`/v1/accounts/${account}/activities?order=asc&${query}`)).body.data
  const label = ({ platform, type }) => [platform, type].filter(Boolean).join(' ')

  beforeAll(async () => {
    const chain = new SimulatedChain()
    chain.contracts.set(usd!, {
      createdAt: 1,
      returns: { '0x95d89b41': encodeAbiParameters([{ type: 'string' }], ['=USD']), '0x313ce567': word(6) },
    })
    chain.mine(
      Object.entries(STORY).flatMap(([name, [, ...logs]]) =>
        logs.map((one) => ({ ...one, transactionHash: digest(name) })),
      ),
    )
    const contracts = (abi: string[]) => [
      { address: [usd, odd], standard: 'erc20' },
      { address: weth, standard: 'weth' },
      { name: 'vault', address: vault, abi },
      { address: [pool, safe, stranger], abi },
    ]
    networks = await Promise.all(CHAINS.map(async (family) => closing(await startNetwork(family))))
    for (const network of networks) network.mine(4, 3)

    const stellar = closing(await startStellar({ seed: 2 }))
    const [pair, named] = [contractAddress('pair'), contractAddress('named pair')]
    const event = (contract, action) => ({
      contract,
      topics: [scv.string('SoroswapPair'), scv.symbol(action)],
      value: scv.struct(action === 'swap' ? { amount_0_in: scv.i128(5n) } : { skimmed_0: scv.i128(5n) }),
    })
    const events = [event(pair, 'swap'), event(named, 'swap'), event(pair, 'skim')]
    stellar.emit(...events.map((one) => ({ source: trader, fee: 100n, refund: 30n, events: [one] })))
    const abi = [eventSpecXdr({ name: 'Swap', prefix: ['SoroswapPair', 'swap'], data: { amount_0_in: 'i128' } })]

    project = await createProject({
      activities: { rules: 'my rules' },
      sources: {
        ...Object.fromEntries(networks.map((one) => [one.chain, { ...sourceConfig(one), transactions: true }])),
        raw: await evmSource(chain, { contracts: contracts(['Unrelated()']) }),
        decoded: await evmSource(chain, { contracts: contracts(Object.values(EVENTS)) }),
        stellar: { ...sourceConfig(stellar), contracts: [{ address: '*' }, { address: named, abi }] },
      },
    })
    await project.writeFile('my rules/Vault.TOML', savedOnWindows(VAULT))
    cli = await project.start()
    for (const network of networks) await project.waitForBlock(network.chain, network.head)
    for (const source of ['raw', 'decoded']) await project.waitForBlock(source, 1)
    await project.waitForBlock('stellar', stellar.head)
  })

  it.each(CHAINS)('%s fills blocks and transactions by the one switch', async (source) => {
    const transfers = networks[CHAINS.indexOf(source)]!.transfers()
    const listed = async (route) => (await cli.get(`/v1/${route}?source=${source}&limit=1000`)).body.data
    const [blocks, transactions] = [await listed('blocks'), await listed('transactions')]
    expect(blocks.map((row) => row.block_number)).toEqual(expect.arrayContaining(transfers.map(({ block }) => block)))
    expect(transactions.map((row) => row.tx_hash)).toEqual(
      expect.arrayContaining(transfers.map(({ txHash }) => txHash)),
    )
    const [kept] = transactions
    expect((await cli.get(`/v1/transactions/${kept.tx_hash}?source=${source}`)).body.id).toBe(kept.id)
    expect((await cli.get(`/v1/blocks/${kept.block_hash}?source=${source}`)).body.block_number).toBe(kept.block_number)
  })

  it.each(CHAINS)("%s gives each account's own movements, exactly", async (source) => {
    const transfers = networks[CHAINS.indexOf(source)]!.transfers()
    for (const account of new Set(transfers.slice(-4).flatMap(({ from, to }) => [from, to].filter(Boolean)))) {
      const rows = await history(encodeURIComponent(account!), `source=${source}`)
      for (const [side, party] of [
        ['sent', 'from'],
        ['received', 'to'],
      ] as const) {
        const sums = new Map<string, bigint>()
        for (const { txHash, token, amount } of transfers.filter((one) => one[party] === account)) {
          sums.set(`${txHash} ${token}`, (sums.get(`${txHash} ${token}`) ?? 0n) + amount)
        }
        const served = rows.flatMap((row) =>
          row[side].map(({ token, amount }) => [`${row.tx_hash} ${token}`, BigInt(amount)]),
        )
        expect(served.toSorted()).toEqual([...sums].toSorted())
      }
    }
  })

  it('has no blocks or transactions for a source without the switch', async () => {
    for (const route of ['blocks', 'transactions'])
      expect((await cli.get(`/v1/${route}?source=raw`)).body.total).toBe(0)
  })

  it.each(['raw', 'decoded'])('classifies %s logs alone', async (source) => {
    const [swap] = await project.query(`select name from chainsink.events where source = $1 and event_index = 3`, [
      source,
    ])
    expect(swap.name).toBe(source === 'raw' ? null : 'Swap')
    const rows = await history(ann!.toUpperCase().slice(2), `source=${source}`)
    expect(rows.map((row) => [row.tx_hash, label(row)])).toEqual(
      Object.entries(STORY).map(([name, [expected]]) => [digest(name), expected]),
    )
    expect(rows.filter(({ verified }) => verified).map(label)).toEqual(['Vault stake'])
    expect((await history(safe, `source=${source}`)).map(label)).toEqual(['Safe execution'])
  })

  it("knows Soroswap with and without a spec, and books Stellar's fee events as the fee", async () => {
    const rows = await history(trader)
    expect(rows.map(label)).toEqual(['Soroswap swap', 'Soroswap swap', 'contract_call'])
    for (const row of rows) expect(row).toMatchObject({ sent: [], received: [], fee: { amount: '70' } })
  })

  it('exports the same exact CSV by route and command, and guesses no decimals', async () => {
    await until(
      async () => (await project.query(`select from chainsink.tokens where source = 'raw' and decimals = 6`)).length,
    )
    const { text } = await cli.get(`/v1/accounts/${ann}/activities?format=csv&source=raw`)
    const [heading, ...lines] = text
      .trimEnd()
      .split('\r\n')
      .map((line) => line.split(','))
    expect(heading!.slice(0, 9).join()).toBe(
      'time,sent_amount,sent_currency,received_amount,received_currency,fee_amount,fee_currency,tag,hash',
    )
    const swap = lines
      .map((line) => Object.fromEntries(line.map((cell, at) => [heading![at], cell])))
      .filter(({ hash }) => hash === digest('swap'))
    expect(swap.map((line) => line.sent_amount)).toEqual([`${HUGE / 10n ** 6n}.${HUGE % 10n ** 6n}`, ''])
    expect(swap.map((line) => [line.received_amount, line.received_currency, line.received_units]).toSorted()).toEqual([
      ['', odd, '5'],
      ['0.000003', "'=USD", '3'],
    ])
    expect((await project.run('activities', ann!, '--source', 'raw')).stdout).toBe(text)
  })

  it('says why each rule does or does not match', async () => {
    const rule = (rest: string) => `[[rules]]\ntype = "x"\n${rest}\n`
    const staked = 'present.event = "Staked(uint256 indexed pool, address user, uint256 amount)"'
    await project.writeFile(
      'draft.toml',
      [
        rule(`${staked}\npresent.args.pool = 8`),
        rule(`${staked}\nabsent.event = "Slashed(uint256)"\nreceived = true`),
        rule(`${staked}\npriority = 1`),
        rule(`${staked}\npresent.args.user = "$account"`),
      ].join(''),
    )
    const { stdout } = await project.run(
      'try-rules',
      'draft.toml',
      digest('slashed'),
      '--source',
      'raw',
      '--account',
      ann!,
    )
    expect(stdout).toBe(`${ann} on raw: x (no platform, not verified)
  rules[0] x: does not match
    FAIL found Staked, but none with args.pool = 8
  rules[1] x: does not match
    ok   found Staked
    FAIL found Slashed, which must be absent
    FAIL the account has not received tokens
  rules[2] x: matches, but draft.toml rules[3] goes first
    ok   found Staked
  rules[3] x: matches
    ok   found Staked with args.user = $account
`)
  })

  it("runs the docs' SQL", async () => {
    for (const sql of sqlExamples('guides/activities.md'))
      expect(await project.query(sql.replace('0x…', ann!))).not.toEqual([])
  })

  it('refuses a bad rule file at start, and applies an edit with no backfill', async () => {
    await cli.stop()
    await project.writeFile('my rules/Vault.TOML', savedOnWindows(VAULT.replace('priority', 'priorty')))
    const refused = await project.run('start', '--once')
    expect(refused.code).toBe(2)
    expect(refused.stderr).toMatch(
      /my rules.Vault.TOML:\d+: rules\[0\]\.priorty: is not a known key. Did you mean "priority"\?/,
    )

    await project.writeFile('my rules/Vault.TOML', VAULT.replace('"stake"', '"deposit"'))
    expect((await project.run('init')).code).toBe(0)
    const rows = await project.query(
      `select type from chainsink.activities where account = $1 and platform = 'Vault'`,
      [ann],
    )
    expect(rows).toEqual([{ type: 'deposit' }, { type: 'deposit' }])
  })
})

describeRecorded('recorded swaps', () => {
  const SWAP_TOPICS = {
    'Uniswap V2': '0xd78ad95fa46c994b6551d0da85fc275fe613ce37657fb8d5e3d130840159d822',
    'Uniswap V3': '0xc42079f94a6350d7e6235f29174924f928cc2ac818eb64fed8004e115fbcca67',
  }
  let project: Awaited<ReturnType<typeof createProject>>
  let ledgers: ReturnType<typeof mainnetLedgers>
  const folder = () => recordedPath('evm/eth-17173049-17173050')
  const swaps = (source: string) =>
    project.query(
      `select tx_hash, min(platform) as platform, bool_and(type = 'swap') as for_all from chainsink.activities
       where source = $1 group by 1 having bool_or(type = 'swap')`,
      [source],
    )

  beforeAll(async () => {
    const chain = new SimulatedChain()
    for (const block of readEtlBlocks(folder())) chain.adopt(block)
    chain.head += 100
    ledgers = mainnetLedgers()
    const node = closing(new SimulatedSorobanNode({ passphrase: MAINNET, ledgers }))
    const { keys } = await node.addEndpoint()
    const sequence =
      ledgers.findIndex((ledger) => JSON.stringify(ledger.events).includes(scv.string('SoroswapPair'))) + FIRST_LEDGER
    ledgers = [ledgers[sequence - FIRST_LEDGER]!]
    project = await createProject({
      sources: {
        ethereum: await evmSource(chain, { start_block: 17173049, end_block: 17173050, contracts: [{ address: '*' }] }),
        stellar: {
          chain: 'soroban',
          ...keys,
          start_block: sequence,
          end_block: sequence,
          contracts: [{ address: '*' }],
        },
      },
    })
    expect((await project.run('start', '--once')).code).toBe(0)
  })

  it('classifies every Uniswap swap of Ethereum 17173049-50, and nothing else as one', async () => {
    const expected = new Map<string, string>()
    for (const [platform, topic] of Object.entries(SWAP_TOPICS).reverse()) {
      for (const log of readEtlRows(folder(), 'logs'))
        if (log.topics[0] === topic) expected.set(log.transaction_hash, platform)
    }
    expect(expected.size).toBe(68)
    const found = await swaps('ethereum')
    expect(new Map(found.map((row) => [row.tx_hash, row.platform]))).toEqual(expected)
    expect(found.every((row) => row.for_all)).toBe(true)
  })

  it('classifies the Soroswap swaps of a Stellar ledger', async () => {
    const topics = String([scv.string('SoroswapPair'), scv.symbol('swap')])
    const hashes = ledgers[0]!.events.filter(({ topic }) => String(topic) === topics).map(({ txHash }) => txHash)
    expect(hashes).not.toEqual([])
    expect((await swaps('stellar')).map((row) => row.tx_hash).toSorted()).toEqual([...new Set(hashes)].toSorted())
  })

  it('loses and doubles no transfer', async () => {
    const differences = await project.query(
      `select source, account, token from (
         select source, account, item ->> 'token' as token, sign * (item ->> 'amount')::numeric as amount
         from chainsink.activities, lateral (values (-1, sent), (1, received),
           (-1, jsonb_build_array(jsonb_build_object('token', fee_token, 'amount', fee)))) side (sign, items),
           jsonb_array_elements(items) item
         union all select source, holder, token, -amount from chainsink.balances) changes
       group by 1, 2, 3 having sum(amount) <> 0`,
    )
    expect(differences).toEqual([])
  })
})
