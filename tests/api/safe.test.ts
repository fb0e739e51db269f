import { encodeAbiParameters, getAddress, parseAbiItem, toEventSelector } from 'viem'
import { expect, it } from 'vitest'
import { digest, SimulatedChain, word } from '#devnet/evm'
import { ALICE, BOB, serve, TOKEN } from '../../adapters/evm/src/test/harness.ts'
import { chainOfPayments, payment, servePayments } from '../../adapters/evm/src/test/transaction-chain.ts'
import { describeRabbit, openRabbit } from '../../packages/delivery/src/test/brokers.ts'
import { startReceiver } from '../../packages/delivery/src/test/receiver.ts'
import { adminClient, createKey, runJob } from '../support/admin.ts'
import { createProject } from '../support/project.ts'
import { openStream } from '../support/sse.ts'

/** A listed Safe 1.3 of the L2 edition, and a Safe 1.4 that a factory makes. */
const [OLD, NEW, FACTORY, MODULE] = ['5a', 'fe', 'fa', 'cd'].map((byte) => `0x${byte.repeat(20)}`) as [
  string,
  string,
  string,
  string,
]
const NOBODY = `0x${'0'.repeat(40)}`
const SAFE_TX = digest('a Safe transaction')
const CREATION = 'event ProxyCreation(address indexed proxy, address singleton)'

function log(address: string, signature: string, ...values: unknown[]) {
  const event = parseAbiItem(signature) as any
  const inputs = event.inputs.map((input: object, at: number) => ({ ...input, value: values[at] }))
  const plain = inputs.filter(({ indexed }: any) => !indexed)
  return {
    address,
    topics: [toEventSelector(event), ...inputs.flatMap(({ indexed, value }: any) => (indexed ? word(value) : []))],
    data: encodeAbiParameters(
      plain,
      plain.map(({ value }: any) => value),
    ),
  }
}
const transfer = (from: string, to: string, value: bigint) =>
  log(TOKEN, 'event Transfer(address indexed, address indexed, uint256)', from, to, value)
const inOne = (name: string, ...logs: ReturnType<typeof log>[]) =>
  logs.map((one) => ({ ...one, transactionHash: digest(name) }))
const brief = ({ type, value, n, invalidated }: any): string =>
  [type, invalidated ? brief(invalidated) : (value ?? n ?? [])].flat().join(' ')

describeRabbit("Safe's events service", () => {
  it('tells webhooks, brokers and streams of Safes and of off-chain messages, through a reorg', async () => {
    const chain = new SimulatedChain()
    const multisig = 'address, uint256, bytes, uint8, uint256, uint256, uint256, address, address, bytes, bytes'
    chain.mine([
      ...inOne(
        'creation',
        log(
          NEW,
          'event SafeSetup(address indexed, address[], uint256, address, address)',
          FACTORY,
          [ALICE],
          1n,
          NOBODY,
          NOBODY,
        ),
        log(FACTORY, CREATION, NEW, MODULE),
      ),
      ...inOne('deposit', log(OLD, 'event SafeReceived(address indexed, uint256)', ALICE, 9n)),
      ...inOne('strangers', transfer(ALICE, BOB, 1n)),
      ...inOne(
        'execution',
        log(
          OLD,
          `event SafeMultiSigTransaction(${multisig})`,
          BOB,
          4n,
          '0xbeef',
          0,
          0n,
          0n,
          0n,
          NOBODY,
          NOBODY,
          '0x',
          '0x',
        ),
        transfer(OLD, NEW, 2n ** 200n),
        log(OLD, 'event ExecutionSuccess(bytes32, uint256)', SAFE_TX, 0n),
      ),
      ...inOne('failure', log(NEW, 'event ExecutionFailure(bytes32 indexed, uint256)', SAFE_TX, 0n)),
      ...inOne('module', log(NEW, 'event ExecutionFromModuleSuccess(address indexed)', MODULE)),
    ])
    const corrected = chain.mine([transfer(ALICE, OLD, 5n)])
    chain.head = 30
    const tracedChain = chainOfPayments([[payment(77)]], 1)
    tracedChain.chainId = 100
    const [node, tracedNode] = [await serve(chain), await servePayments(tracedChain)]
    const [hook, plain, asking] = [await startReceiver(), await startReceiver(), await startReceiver()]
    const [incoming, outgoing] = [await openRabbit(), await openRabbit()]
    await incoming.channel.assertExchange(incoming.name, 'topic')
    await incoming.channel.assertQueue(incoming.name, { durable: true })
    const common = { chain: 'evm', start_block: 1, poll_interval_ms: 50 }
    const project = await createProject({
      sources: {
        eth: {
          ...common,
          urls: [node.url],
          contracts: [
            { name: 'old', address: OLD, standard: 'safe' },
            { factory: { address: FACTORY, event: CREATION, parameter: 'proxy' }, standard: 'safe' },
            { address: '*', standard: 'erc20' },
          ],
        },
        traced: {
          ...common,
          urls: [tracedNode.url],
          transactions: true,
          traces: true,
          contracts: [{ address: BOB, standard: 'safe' }],
        },
      },
      inbox: {
        safe: { url: incoming.url, queue: incoming.name, exchange: incoming.name, routing_keys: '*.PENDING.*' },
      },
      subscriptions: {
        hook: { format: 'safe', filter: { chain_id: 31337 }, webhook: { url: hook.url, retry_delay_ms: 5 } },
        plain: { type: 'transfer', when: 'seen', filter: { address: OLD }, webhook: { url: plain.url } },
        asking: { offchain: true, filter: { contract: 'old', name: 'None' }, webhook: { url: asking.url } },
        bus: {
          format: 'safe',
          filter: { address: BOB, type: ['INCOMING_ETHER', 'PENDING'] },
          rabbitmq: {
            url: outgoing.url,
            exchange: outgoing.name,
            routing_key: '{type}',
            queues: { [outgoing.name]: '#' },
          },
        },
      },
    })
    const cli = await project.start()
    const key = await createKey(project, '--admin')
    const admin = await adminClient(project, cli, key)

    await hook.waitFor(9)
    const about = (safe: string, name: string) => ({
      address: getAddress(safe),
      chainId: '31337',
      txHash: digest(name),
      timestamp: chain.block(1).timestamp,
    })
    const tokens = {
      id: `e${digest('execution').slice(2)}5`,
      tokenAddress: getAddress(TOKEN),
      value: String(2n ** 200n),
    }
    const executed = { type: 'EXECUTED_MULTISIG_TRANSACTION', safeTxHash: SAFE_TX }
    expect(hook.messages).toMatchObject([
      { type: 'SAFE_CREATED', ...about(NEW, 'creation'), blockNumber: 1 },
      { type: 'INCOMING_ETHER', ...about(OLD, 'deposit'), value: '9' },
      { type: 'INCOMING_TOKEN', ...about(NEW, 'execution'), ...tokens, trusted: false },
      { type: 'OUTGOING_TOKEN', ...about(OLD, 'execution'), ...tokens },
      { ...executed, ...about(OLD, 'execution'), to: getAddress(BOB), data: '0xbeef', isFailed: false },
      { type: 'OUTGOING_ETHER', ...about(OLD, 'execution'), value: '4' },
      { ...executed, ...about(NEW, 'failure'), to: null, data: null, isFailed: true },
      { type: 'MODULE_TRANSACTION', ...about(NEW, 'module'), module: getAddress(MODULE) },
      { type: 'INCOMING_TOKEN', value: '5' },
    ])
    expect(hook.requests.map(({ headers }) => headers['x-delivery-id'])).toEqual(
      hook.messages.map((one) => one.deliveryId),
    )
    const typed = 'select tx_hash from chainsink.old_execution_success'
    expect(await cli.waitFor(() => project.query(typed).catch(() => null))).toEqual([{ tx_hash: digest('execution') }])

    const stream = (path: string) => openStream(`${cli.url}/v1/${path}`)
    const safeStream = await stream(`accounts/${getAddress(OLD)}/stream?format=safe`)
    const [account, stranger] = [await stream(`accounts/${OLD}/stream`), await stream(`accounts/${ALICE}/stream`)]
    const everything = await stream('events/stream')
    const beforeAll = await cli.waitFor(() => account.lastEventId)
    const pending = (n: number, more = {}) => ({
      type: 'PENDING',
      address: getAddress(OLD),
      chainId: '31337',
      n,
      ...more,
    })
    const publish = (message: object | string, options = {}) => {
      const body = typeof message === 'string' ? message : JSON.stringify(message, null, 1)
      incoming.channel.publish(incoming.name, '1.PENDING.0x', Buffer.from(body), options)
    }

    // The first acknowledgement is lost, and the webhook is down meanwhile.
    await cli.waitFor(() => cli.stderr.includes('reading the queue'))
    incoming.proxy.cutAfter = 0
    hook.reply(503)
    publish(pending(1))
    await cli.waitFor(() => hook.requests.length > 10)
    hook.reply(202)
    await cli.waitFor(() => cli.stderr.includes('equals the last one stored'))
    // An equal message is one of its own, even if storing it fails at first.
    await project.query('alter table chainsink._feed_messages add constraint not_yet check (false) not valid')
    await project.query('alter table chainsink._inbox_letters add constraint refuse check (false) not valid')
    publish(pending(1))
    await cli.waitFor(() => cli.stderr.includes('not_yet'))
    await project.query('alter table chainsink._feed_messages drop constraint not_yet')
    publish('{"type": "PENDING", ')
    publish({ address: OLD })
    for (const _ of [1, 2]) publish(pending(2), { messageId: 'two' })
    publish(`{"type":"PENDING","address":"${BOB}","chainId":100,"big":12345678901234567890123,"tiny":1.50e-10}`)
    // What the database refuses is kept until it can be stored, and nothing overtakes it.
    await cli.waitFor(() => /_inbox_letters\W+ violates check/.test(cli.stderr))
    await project.query('alter table chainsink._inbox_letters drop constraint refuse')
    await cli.waitFor(async () => (await admin('GET', '/subscriptions/bus')).body.delivered === 2)
    expect(incoming.proxy.cuts).toBe(1)
    await outgoing.consume()
    await cli.waitFor(() => outgoing.messages.length === 2)
    expect(outgoing.deliveries.map(({ fields }) => fields.routingKey)).toEqual(['INCOMING_ETHER', 'PENDING'])
    expect(outgoing.messages[0]).toMatchObject({ id: `i${digest('payment 77').slice(2)}`, value: '77', chainId: '100' })
    expect(String(outgoing.deliveries[1]?.content)).toContain('"big":12345678901234567890123,')
    const letters = (await admin('GET', '/dead-letters?stage=inbox')).body.data
    expect(letters.map(({ error }: any) => error)).toEqual([
      expect.stringContaining('it is not JSON'),
      expect.stringContaining('its "type" must be text'),
    ])
    expect((await admin('POST', '/dead-letters/resolve', { all: true, stage: 'inbox' })).body).toEqual({ resolved: 2 })

    chain.mine([transfer(ALICE, OLD, 6n)])
    await hook.waitFor(13)
    const headers = { authorization: `Bearer ${key}`, 'content-type': 'application/json', 'idempotency-key': 'three' }
    const share = '"share":0.12345678901234567890123'
    const post = (message: object) =>
      cli.get('/v1/admin/inbox', { method: 'POST', headers, body: JSON.stringify(message).replace('{', `{${share},`) })
    expect(await post(pending(3))).toMatchObject({ status: 202, body: { duplicate: false } })
    expect(await post(pending(3))).toMatchObject({ status: 202, body: { duplicate: true } })
    for (const bad of [{ address: OLD }, pending(1e30), [pending(4)]]) expect((await post(bad)).status).toBe(400)
    await hook.waitFor(14)
    expect(hook.requests.at(-1)?.body).toContain(share)
    chain.rewind(1)
    chain.mine([transfer(OLD, ALICE, 7n)])
    chain.mine()
    await hook.waitFor(16)
    const live = ['PENDING 1', 'PENDING 1', 'PENDING 2', 'INCOMING_TOKEN 6', 'PENDING 3']
    expect(hook.messages.slice(9).map(brief)).toEqual([...live, 'REORG_DETECTED INCOMING_TOKEN 6', 'OUTGOING_TOKEN 7'])
    await safeStream.waitFor(({ frames }) => frames.length === 7)
    expect(safeStream.messages.map(brief)).toEqual([...live, 'REORG_DETECTED', 'OUTGOING_TOKEN 7'])
    for (const reorg of [hook.messages[14], safeStream.messages[5]]) {
      expect(reorg).toMatchObject({ chainId: '31337', blockNumber: 31 })
    }

    // Only those who asked, or who follow the address, hear of off-chain messages. So does one who comes back later.
    const offchain = ({ frames }: typeof account) =>
      frames.flatMap(({ event, data }) => (event === 'offchain' ? data.n : []))
    const resumed = await stream(`accounts/${OLD}/stream?after=${encodeURIComponent(beforeAll)}`)
    const streams = [account, resumed, stranger, everything]
    for (const one of streams) await one.waitFor(({ messages }) => messages.at(-1)?.args.value === '7')
    expect(streams.map(offchain)).toEqual([[1, 1, 2, 3], [1, 1, 2, 3], [], []])
    await asking.waitFor(4)
    expect(asking.messages).toMatchObject([1, 1, 2, 3].map((n) => ({ type: 'offchain', data: pending(n) })))
    await plain.waitFor(5)
    expect(new Set(plain.messages.map(({ type }) => type))).toEqual(new Set(['transfer']))

    // A rescan takes back what was told of the old rows, which are by then gone from the tables.
    corrected.logs[0]!.data = word(8)
    await runJob(admin, '/rescan', { source: 'eth', from: 2, to: 2 })
    await cli.waitFor(() => hook.messages.length === 20)
    expect(hook.messages.slice(16).map(brief)).toEqual([
      'REORG_DETECTED OUTGOING_TOKEN 7',
      'REORG_DETECTED INCOMING_TOKEN 5',
      'INCOMING_TOKEN 8',
      'OUTGOING_TOKEN 7',
    ])
    expect(new Set(hook.messages.map(({ deliveryId }) => deliveryId)).size).toBe(20)
    expect(await cli.stop()).toBe(0)
    expect((await incoming.channel.checkQueue(incoming.name)).messageCount).toBe(0)
  })
})
