import { Webhook } from 'standardwebhooks'
import { describe, expect, it } from 'vitest'
import { CHAINS, type SimulatedNetwork, sourceConfig } from '#devnet'
import { describeBrokers, openRabbit, startKafka } from '../../packages/delivery/src/test/brokers.ts'
import { consume, distinct, SECRET, startReceiver } from '../../packages/delivery/src/test/receiver.ts'
import { adminClient } from '../support/admin.ts'
import { minedNetwork } from '../support/networks.ts'
import { createProject } from '../support/project.ts'
import { until } from '../support/until.ts'

const canonical = (network: SimulatedNetwork) => network.transfers().map((t) => `${t.block} ${t.txHash} ${t.amount}`)
const held = (messages: any[]) =>
  consume(messages).map((row) => `${row.block_number} ${row.tx_hash} ${row.amount ?? row.args.value}`)

describe('subscriptions', () => {
  it('deliver from every family in a run with --once, and leave the rest to the next', async () => {
    const networks = await Promise.all(CHAINS.map((chain) => minedNetwork(chain, 3, 2)))
    const [receiver, down] = [await startReceiver(), await startReceiver()]
    const unnamed = (network: SimulatedNetwork) => network.contracts.map(({ name: _name, ...rest }) => rest)
    const sources = Object.fromEntries(
      networks.map((one) => [one.chain, { ...sourceConfig(one), contracts: unnamed(one) }]),
    )
    const moves = (url: string) => ({
      type: 'transfer',
      from_block: 0,
      when: 'seen',
      webhook: { url, retry_delay_ms: 5, max_retry_delay_ms: 50, max_attempts: 9999 },
    })
    const project = await createProject({ sources, subscriptions: { up: moves(receiver.url), down: moves(down.url) } })
    down.reply(503)
    const first = await project.run('start', '--once')
    expect(first.code, first.stderr).toBe(0)
    expect(first.logs).toContainEqual(
      expect.objectContaining({ subscription: 'down', msg: expect.stringContaining('remain undelivered') }),
    )

    down.reply(200)
    expect((await project.run('start', '--once')).code).toBe(0)
    for (const { messages } of [receiver, down]) {
      expect(messages).toHaveLength(6 * CHAINS.length)
      for (const network of networks) {
        expect(held(messages.filter(({ data }) => data.source === network.chain))).toEqual(canonical(network))
      }
    }
  })

  it('are managed at run time, and their secrets reach no table, log or reply', async () => {
    const network = await minedNetwork('evm', 20, 1)
    const [receiver, down] = [await startReceiver(), await startReceiver()]
    const secretly = (url: string) => ({
      url: `${url.replace('//', '//user:hush-password@')}/hush-path?key=hush-query`,
      secret: SECRET,
      headers: { authorization: 'Bearer hush-header' },
    })
    down.answer = (response, request) => !response.writeHead(500).end(JSON.stringify(request))
    const project = await createProject({
      log_level: 'debug',
      sources: { eth: sourceConfig(network) },
      delivery: { allow_private_addresses: ['127.0.0.1'] },
      subscriptions: { fixed: { from_block: 20, webhook: { ...secretly(down.url), max_attempts: 1 } } },
    })
    const cli = await project.start()
    const call = await adminClient(project, cli)
    const replies: string[] = []
    const admin = async (method: string, path: string, body?: object) => {
      const reply = await call(method, path, body)
      replies.push(reply.text)
      return reply
    }
    await project.waitForBlock('eth', 20)

    const webhook = secretly(receiver.url)
    for (const [given, status, problem] of [
      [{ name: 'fixed' }, 409, 'already'],
      [{ type: 'block' }, 400, 'No blocks are kept for source eth. Set transactions = true'],
      [{ filter: { nmae: 'Transfer' } }, 400, '"filter.nmae" is not a filter of type "event"'],
      [{ filter: { source: 'near' } }, 400, 'must be one of: eth'],
      [{ filter: { to_block: 1 }, from_block: 2 }, 400, 'matches nothing'],
      [{ webhook: { url: `http://[::1]:${receiver.port}` } }, 400, 'delivery.allow_private_addresses'],
      [{ webhook: undefined }, 400, 'needs exactly one of webhook, rabbitmq, kafka'],
      [{ webhook: { url: 'ftp://user:hush-password@localhost' } }, 400, 'must be a URL'],
    ] as const) {
      const reply = await admin('POST', '/subscriptions', { name: 'new', webhook, ...given })
      expect([reply.status, reply.body.error?.message]).toEqual([status, expect.stringContaining(problem)])
    }
    const created = await admin('POST', '/subscriptions', {
      name: 'new',
      filter: { contract: 'alpha' },
      when: 'seen',
      webhook,
    })
    expect([created.status, created.body]).toMatchObject([
      201,
      { origin: 'api', destination: `http://127.0.0.1:${receiver.port}` },
    ])
    network.mine(2, 1)
    await receiver.waitFor(1)
    const { body, headers } = receiver.requests[0] as any
    expect(new Webhook(SECRET).verify(body, headers)).toMatchObject({
      status: 'unconfirmed',
      data: { block_number: 21 },
    })

    expect((await admin('PATCH', '/subscriptions/new', { paused: true })).body.state).toBe('paused')
    await admin('POST', '/subscriptions/new/replay', { from_block: 1 })
    await admin('PATCH', '/subscriptions/new', { paused: false, webhook: { ...webhook, batch_size: 50 } })
    await cli.waitFor(() => distinct(receiver.messages).length === 11)

    await cli.waitFor(async () => (await admin('GET', '/subscriptions/fixed')).body.dead_letters === 3)
    await admin('GET', '/dead-letters')
    const tables = await project.query(
      `select tablename from pg_tables where schemaname = 'chainsink' and tablename !~ '^_v\\d'`,
    )
    const dump = await project.query(
      tables.map(({ tablename }) => `select t::text from chainsink."${tablename}" t`).join(' union all '),
    )
    down.reply(200)
    expect((await admin('POST', '/dead-letters/retry', { all: true, stage: 'delivery' })).status).toBe(202)
    await down.waitFor(3)
    expect(down.messages.map(({ data }) => data.block_number)).toEqual([20, 21, 22])
    expect((await cli.get('/metrics')).text).toContain(
      'chainsink_deliveries_total{subscription="fixed",outcome="dead"} 3',
    )

    expect((await admin('DELETE', '/subscriptions/fixed')).status).toBe(409)
    expect((await admin('DELETE', '/subscriptions/new')).status).toBe(200)
    expect((await admin('GET', '/subscriptions')).body.data).toMatchObject([{ name: 'fixed', origin: 'config' }])
    expect((await cli.get('/openapi.json')).body.paths['/v1/admin/subscriptions'].post.requestBody).toBeDefined()
    expect(await cli.stop()).toBe(0)
    const everything = JSON.stringify([dump, replies, cli.stderr])
    expect(everything).toContain('The webhook answered HTTP 500')
    expect(everything).not.toContain('hush')
    expect(everything).not.toContain(SECRET.slice(6))
  })
})

describeBrokers('with indexers killed and targets failing at random', () => {
  it('each consumer ends with exactly the 10,000 canonical events, in order', { timeout: 300_000 }, async () => {
    let seed = 8
    const random = (below: number) => {
      seed = (seed * 48_271) % 2_147_483_647
      return seed % below
    }
    const network = await minedNetwork('evm', 20, 250)
    const [receiver, rabbit, kafka] = await Promise.all([startReceiver(), openRabbit(), startKafka()])
    let failures = 0
    receiver.answer = (response) => {
      const luck = random(12)
      if (luck < 3) failures++
      if (luck < 2) response.destroy()
      else response.writeHead(luck === 2 ? 500 : 200).end()
      // With 1 it has taken the request, and the answer is lost.
      return luck !== 0 && luck !== 2
    }
    for (const { proxy } of [rabbit, kafka]) {
      proxy.nextCut = () => 200_000 + random(2_000_000)
      proxy.cutAfter = proxy.nextCut()
    }
    const retry = { retry_delay_ms: 1, max_retry_delay_ms: 20, max_attempts: 1000 }
    const queues = { [rabbit.name]: '#' }
    const project = await createProject({
      log_level: 'error',
      sources: { eth: sourceConfig(network) },
      subscriptions: {
        hook: { from_block: 1, when: 'both', webhook: { url: receiver.url, batch_size: 200, ...retry } },
        rabbit: { from_block: 1, when: 'seen', rabbitmq: { url: rabbit.url, exchange: rabbit.name, queues, ...retry } },
        // The mock keeps only so much of a partition, so the messages are spread over topics.
        kafka: { from_block: 1, when: 'final', kafka: { brokers: kafka.broker, topic: '{contract}', ...retry } },
      },
    })
    await rabbit.channel.assertQueue(rabbit.name)
    await rabbit.consume()
    const spawn = () => project.spawn('start', '--role', 'indexer')
    const hasReached = (messages: any[], block: number) => messages.findLast(({ data }) => data.block_number === block)

    let [running, standby] = [spawn(), undefined as ReturnType<typeof spawn> | undefined]
    for (let round = 0; round < 4; round++) {
      await running.waitFor(
        () => hasReached(receiver.messages, network.head) && hasReached(rabbit.messages, network.head),
      )
      if (round < 3) standby = spawn()
      network.reorg?.(1 + random(3))
      network.mine(5, 250)
      const told = receiver.messages.length
      await running.waitFor(() => receiver.messages.length > told)
      if (round === 3 || !standby) break
      await running.kill()
      running = standby
    }
    network.mine(16, 0)
    const expected = canonical(network)
    expect(expected).toHaveLength(10_000)
    await project.waitForBlock('eth', network.head)
    const settled = `select from chainsink._subscriptions where (progress #>> '{position,entry}')::bigint = (table head)
      and id not in (select subscription_id from chainsink._subscription_messages)`
    await running.waitFor(
      async () =>
        (await project.query(`with head as (select position from chainsink._feed_head) ${settled}`)).length === 3,
    )
    await until(() => hasReached(rabbit.messages, 40)?.data.event_index === '249')

    expect(held(receiver.messages)).toEqual(expected)
    expect(consume(receiver.messages).every(({ final }) => final)).toBe(true)
    expect(held(rabbit.messages)).toEqual(expected)
    for (const token of network.tokens) {
      const ofToken = network.transfers().flatMap((transfer, at) => (transfer.token === token ? expected[at] : []))
      expect(held((await kafka.read(token)).map(({ message }) => message))).toEqual(ofToken)
    }
    for (const { messages } of [receiver, rabbit]) {
      expect(messages.some(({ status }) => status === 'invalidated')).toBe(true)
      expect(messages.length).toBeGreaterThan(distinct(messages).length)
    }
    expect(Math.min(failures, rabbit.proxy.cuts, kafka.proxy.cuts)).toBeGreaterThan(2)
  })
})
