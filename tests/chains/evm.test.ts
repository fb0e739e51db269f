import { toEventSelector } from 'viem/utils'
import { expect, it, onTestFinished } from 'vitest'
import { seededRandom } from '#devnet'
import { startAnvil } from '#devnet/anvil'
import { EvmNode, readEtlBlocks, readEtlRows, readRecordedBlocks, SimulatedChain, word } from '#devnet/evm'
import { createProject } from '../support/project.ts'
import { describeRecorded, recordedPath } from '../support/recorded.ts'
import { openStream } from '../support/sse.ts'

const TRANSFER = toEventSelector('Transfer(address,address,uint256)')
const ZERO = `0x${'0'.repeat(40)}`
const ANY_TOKEN = [{ address: '*', standard: ['erc20', 'erc721'] }]
const IN_ORDER = 'order by block_number, event_index'

async function serve(chain: SimulatedChain) {
  const node = await EvmNode.start(chain, { blockTimestamps: false })
  onTestFinished(() => node.close())
  return node
}

const indexedUpTo = (project: any, hash: string) => async () =>
  (await project.query('select 1 from chainsink.cursors where block_id = $1', [hash])).length > 0

describeRecorded('recorded EVM blocks through the CLI', () => {
  it('gives the 291 published transfers of Ethereum 17173049-50, each value exact', async () => {
    const folder = recordedPath('evm/eth-17173049-17173050')
    const chain = new SimulatedChain()
    for (const block of readEtlBlocks(folder)) chain.adopt(block)
    chain.head += 100
    const source = {
      chain: 'evm',
      urls: [(await serve(chain)).url],
      start_block: 17173049,
      end_block: 17173050,
      contracts: ANY_TOKEN,
    }
    const project = await createProject({ sources: { ethereum: source } })
    expect((await project.run('start', '--once')).code).toBe(0)

    const published = readEtlRows(folder, 'token_transfers').map((row) => [
      row.block_number,
      row.log_index,
      row.block_timestamp,
      row.transaction_hash,
      row.token_address,
      row.from_address,
      row.to_address,
      row.value,
    ])
    expect(published).toHaveLength(291)
    const place = 'block_number, event_index, extract(epoch from block_time)::bigint, tx_hash'
    const events = await project.query(
      `select ${place}, contract, args->>'from' as sender, args->>'to' as receiver, coalesce(args->>'value', args->>'tokenId')
       from chainsink.events where name = 'Transfer' ${IN_ORDER}`,
    )
    expect(events.map(Object.values)).toEqual(published)
    const transfers = await project.query(
      `select ${place}, token, coalesce(from_address, $1) as sender, coalesce(to_address, $1) as receiver,
         coalesce(token_id::text, amount::text) from chainsink.transfers ${IN_ORDER}`,
      [ZERO],
    )
    expect(transfers.map(Object.values)).toEqual(published)
  })

  it('follows Polygon through three real reorgs, and so does a stream client', async () => {
    const blocks = readRecordedBlocks(recordedPath('evm/polygon-reorgs/ethmonitor_watch4.jsonl.gz'))
    const first = blocks[0]!
    const chain = Object.assign(new SimulatedChain(), { finalityDepth: null, chainId: 137 })
    // The recording names the block before its first, but does not hold it.
    chain.learn([
      ...blocks,
      { ...first, number: first.number - 1, hash: first.parentHash, parentHash: word(0), logs: [] },
    ])
    chain.adopt(first)
    const urls = [(await serve(chain)).url]
    const source = {
      chain: 'evm',
      urls,
      start_block: first.number,
      confirmations: 10,
      poll_interval_ms: 10,
      contracts: ANY_TOKEN,
    }
    const project = await createProject({ sources: { polygon: source } })
    const cli = await project.start()
    const stream = await openStream(`${cli.url}/v1/events/stream?from_block=0&name=Transfer`)

    const transfersOf = ({ hash, logs }: (typeof blocks)[number]) =>
      logs
        .filter(({ topics }) => topics[0] === TRANSFER)
        .map((log) => `${hash} ${log.logIndex} ${BigInt(log.topics[3] ?? log.data)}`)
    const describe = ({ block_hash, event_index, args }: any) =>
      `${block_hash} ${event_index} ${args.value ?? args.tokenId}`
    const canonical = () => [...chain.filled(first.number, chain.head)].flatMap(transfersOf)
    // The head moves as it did, and only once the client has seen the last one, so every orphan is really indexed.
    for (const block of blocks) {
      if (block.number <= chain.head) continue
      chain.adopt(block)
      await cli.waitFor(indexedUpTo(project, block.hash))
      const expected = canonical().join()
      await stream.waitFor(({ events }) => events.map(describe).join() === expected)
    }

    const rows = await project.query(`select * from chainsink.events where name = 'Transfer' ${IN_ORDER}`)
    expect(rows.filter(({ args }) => 'value' in args)).toHaveLength(239)
    expect(rows.filter(({ args }) => 'tokenId' in args)).toHaveLength(18)
    expect(rows.map(describe)).toEqual(canonical())
    expect(stream.events.map(describe)).toEqual(canonical())
    const retracted = stream.frames.filter(({ event }) => event === 'retract').map(({ data }) => data.from_block)
    expect(retracted).toEqual([13522944, 13522952, 13522959])

    const orphans = blocks.filter(({ number, hash }) => chain.block(number).hash !== hash)
    expect(orphans).toHaveLength(7)
    expect(stream.messages.length - stream.events.length).toBe(orphans.flatMap(transfersOf).length)
    expect(
      await project.query('select 1 from chainsink.events where block_hash = any($1)', [
        orphans.map(({ hash }) => hash),
      ]),
    ).toEqual([])
    expect(await cli.stop()).toBe(0)
  })
})

it("keeps to Anvil's logs and balances through random transfers, reorgs and a kill", async () => {
  const anvil = await startAnvil({ slotsInAnEpoch: 4 })
  onTestFinished(() => anvil.close())
  await anvil.mine(3)
  const coin = await anvil.deploy('Erc20', 'Coin', 'COIN')
  const art = await anvil.deploy('Erc721', 'Art', 'ART')
  const items = await anvil.deploy('Erc1155')
  const holders = anvil.accounts.slice(0, 4)
  const ids = [0n, 1n, 2n ** 255n]

  const random = seededRandom(7)
  const pick = <Item>(list: Item[]) => list[Math.floor(random() * list.length)]!
  const amount = () => 2n ** 100n + BigInt(Math.floor(random() * 2 ** 30))
  // Some of these revert, as when the sender holds too little.
  const anyTransaction = () => {
    const [from, to] = [pick(holders), pick(holders)]
    return pick([
      coin.transaction(from, 'mint', to, 3n * amount()),
      coin.transaction(from, 'transfer', to, amount()),
      coin.transaction(from, 'transfer', to, amount()),
      coin.transaction(from, 'burn', amount()),
      art.transaction(from, 'mint', to, pick(ids)),
      art.transaction(from, 'transferFrom', from, to, pick(ids)),
      items.transaction(from, 'mint', to, pick(ids), 3n * amount()),
      items.transaction(from, 'safeTransferFrom', from, to, pick(ids), amount(), '0x'),
      items.transaction(from, 'safeBatchTransferFrom', from, to, [ids[0], ids[0]], [1n, 2n], '0x'),
    ])
  }
  const traffic = async (count: number) => {
    for (let sent = 0; sent < count; sent++) await anvil.send(anyTransaction())
  }
  const reorg = (depth: number) =>
    anvil.reorg(depth, [
      [coin.transaction(holders[0]!, 'mint', pick(holders), amount()), 0],
      [anyTransaction(), depth - 1],
    ])
  for (const holder of holders) {
    await coin.send(holder, 'mint', holder, 2n * amount())
    await items.send(holder, 'mint', holder, ids[0], amount())
  }

  const contracts = [
    { name: 'coin', address: coin.address, standard: 'erc20' },
    { address: art.address },
    { name: 'items', address: items.address, abi: 'out/Erc1155.json' },
  ]
  const project = await createProject(
    { sources: { anvil: { chain: 'evm', urls: [anvil.url], poll_interval_ms: 20, contracts } } },
    { files: { 'out/Erc1155.json': JSON.stringify({ abi: items.abi }) } },
  )
  const expectInStep = async (cli: any) => {
    await cli.waitFor(indexedUpTo(project, (await anvil.rpc<any>('eth_getBlockByNumber', 'latest', false)).hash))
    const logs = await anvil.rpc<any[]>('eth_getLogs', { fromBlock: '0x0', toBlock: 'latest' })
    const rows = await project.query(`select * from chainsink.events ${IN_ORDER}`)
    expect(
      rows.map((row) => [Number(row.block_number), Number(row.event_index), row.block_hash, row.tx_hash, row.contract]),
    ).toEqual(
      logs.map((log) => [
        Number(log.blockNumber),
        Number(log.logIndex),
        log.blockHash,
        log.transactionHash,
        log.address,
      ]),
    )
    expect(
      rows
        .filter(({ contract }) => contract === coin.address)
        .map(({ args }) => [word(args.from), word(args.to), word(args.value)]),
    ).toEqual(
      logs.filter(({ address }) => address === coin.address).map(({ topics, data }) => [topics[1], topics[2], data]),
    )

    const balances = await project.query('select * from chainsink.balances')
    const held = (token: string, holder: string, id?: bigint) =>
      balances
        .filter(
          (row) => row.token === token && row.holder === holder && (id === undefined || row.token_id === String(id)),
        )
        .reduce((sum, row) => sum + BigInt(row.amount), 0n)
    for (const holder of holders) {
      expect(held(coin.address, holder)).toBe(await coin.read('balanceOf', holder))
      expect(held(art.address, holder)).toBe(await art.read('balanceOf', holder))
      for (const id of ids) expect(held(items.address, holder, id)).toBe(await items.read('balanceOf', holder, id))
    }
    return rows
  }

  await traffic(20)
  const before = await project.start()
  await expectInStep(before)
  for (const depth of [1, 3, 6]) {
    await traffic(8)
    await expectInStep(before)
    await reorg(depth)
    await expectInStep(before)
  }

  await traffic(8)
  await expectInStep(before)
  await before.kill()
  // The replaced blocks are final by the time it starts again.
  await reorg(5)
  await traffic(15)
  const after = await project.start()
  await traffic(5)
  const rows = await expectInStep(after)
  expect(new Set(rows.map(({ contract, name }) => `${contract} ${name}`))).toEqual(
    new Set([
      `${coin.address} Transfer`,
      `${art.address} Transfer`,
      `${items.address} TransferSingle`,
      `${items.address} TransferBatch`,
    ]),
  )
  expect(await after.stop()).toBe(0)
})
