import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'
import { expect, it } from 'vitest'
import { CHAINS, sourceConfig } from '#devnet'
import { adminClient, jobEnded } from '../support/admin.ts'
import { ECHO_REPLIES, echoBytes, echoed, echoGrpc, echoHttp, echoPostgres } from '../support/echo-servers.ts'
import { minedNetwork } from '../support/networks.ts'
import { createProject } from '../support/project.ts'

/** It recurs all through each secret, so that a part of one is found too. */
const MARK = 'zq7x'
const secret = (name: string) => `${MARK}${name.slice(0, 3)}${MARK}${name.slice(3)}${MARK}`
const PASSWORD = `${secret('password')}/"@${MARK}`
const LOGIN = `${secret('user')}:${encodeURIComponent(PASSWORD)}`
const HEADERS = { 'x-api-key': `${secret('header')}/${MARK}`, cookie: `session=${secret('cookie')}` }
const planted = (url: string, path = `/v2/${secret('path')}`) =>
  `${url.replace('://', `://${LOGIN}@`)}${path}?key=${secret('query')}%2B${MARK}`

/** The mark as text, in hex, and in base64 at each of its three alignments. */
const SPELLINGS = [MARK, Buffer.from(MARK).toString('hex'), 'enE3e', 'pxN3', '6cTd4']
const leaksIn = (text: string) => text.match(new RegExp(`.{0,120}(${SPELLINGS.join('|')}).{0,40}`, 'g')) ?? []

it('keeps planted secrets out of every log, table, metric, snapshot and reply', async () => {
  const httpEchoes = await Promise.all(ECHO_REPLIES.map(echoHttp))
  const [grpcEcho, bytesEcho, postgresEcho] = await Promise.all([echoGrpc(), echoBytes(), echoPostgres()])
  const sources = {}
  for (const chain of CHAINS) {
    const source = { ...sourceConfig(await minedNetwork(chain, 2, 1)), headers: HEADERS, requests_per_second: 0 }
    const scheme = new URL(source.urls[0]!).protocol
    const hosts = chain === 'concordium' ? [grpcEcho] : httpEchoes
    const rpcEchoes = source.rpc_urls ? { rpc_urls: httpEchoes.map((host) => planted(`http://${host}`)) } : {}
    sources[chain] = { ...source, urls: source.urls.map((url) => planted(url, '/')), ...rpcEchoes }
    sources[`${chain}_echo`] = { ...source, urls: hosts.map((host) => planted(`${scheme}//${host}`)), ...rpcEchoes }
  }
  const once = { max_attempts: 1, timeout_ms: 2000 }
  const signing = { secret: secret('signing'), headers: HEADERS }
  const sasl = { mechanism: 'plain', username: 'indexer', password: secret('kafka') }
  const targets = {
    webhook: { url: planted(`http://${httpEchoes.at(-1)}`), ...signing, ...once },
    rabbitmq: { url: `amqp://${LOGIN}@${bytesEcho}`, ...once },
    kafka: { brokers: [bytesEcho], sasl, ...once },
  }
  const subscription = (kind: string) => ({ filter: { source: 'evm' }, from_block: 0, [kind]: targets[kind] })
  const config = {
    log_level: 'trace',
    sources,
    subscriptions: Object.fromEntries(Object.keys(targets).map((kind) => [kind, subscription(kind)])),
    delivery: { secret_key: secret('sealing').repeat(2), allow_private_addresses: ['127.0.0.1'] },
  }
  const project = await createProject(config)
  const database = new URL(project.database!.url)
  // A server that checks passwords has its own, which is then looked for as well.
  database.password ||= secret('database')
  project.writeConfig({ ...config, database: { url: database.href } })

  const cli = await project.start()
  const admin = await adminClient(project, cli)
  const seen: Record<string, string> = {}
  const fromApi = JSON.parse(JSON.stringify(targets).replaceAll(`${MARK}"`, `${MARK}2"`))
  for (const kind of Object.keys(targets)) {
    const made = await admin('POST', '/subscriptions', {
      ...subscription(kind),
      name: `${kind}2`,
      [kind]: fromApi[kind],
    })
    expect(made.status, made.text).toBe(201)
    seen[`made ${kind}`] = made.text
  }
  const refused = await admin('POST', '/subscriptions', { name: 'bad', webhook: { url: planted('ftp://127.0.0.1') } })
  expect(refused.status).toBe(400)
  seen.refusal = refused.text

  await cli.waitFor(async () => {
    const { sources: states } = (await cli.get('/v1/status')).body
    const { data: subscriptions } = (await admin('GET', '/subscriptions')).body
    const failing = [...states.filter(({ name }) => name.endsWith('_echo')), ...subscriptions]
    return failing.length === CHAINS.length + 6 && failing.every(({ error }) => error)
  }, 'every echoing source and every subscription to fail')
  const job = await admin('POST', '/verify', { source: 'evm_echo' })
  seen.job = job.status === 202 ? JSON.stringify(await jobEnded(admin, job.body.id)) : job.text
  const trace = `/v1/transactions/0x${'1'.repeat(64)}/trace?source=evm_echo`
  for (const path of [trace, '/v1/status', '/healthz/ready', '/metrics', '/openapi.json', '/v1/events', '/v1/views']) {
    seen[path] = (await cli.get(path)).text
  }
  for (const path of ['/subscriptions', '/dead-letters', '/jobs', '/log', '/versions', '/contracts']) {
    const reply = await admin('GET', path)
    expect(reply.status).toBe(200)
    seen[path] = reply.text
  }
  expect(await cli.stop()).toBe(0)
  seen.log = cli.stdout + cli.stderr

  const wrongServer = (url: string) => ({ env: { DATABASE_URL: url } })
  const [host, port] = postgresEcho.split(':')
  const commands = await Promise.all([
    project.run('snapshot', 'all.snapshot'),
    project.run('status', wrongServer(`postgres://app:${encodeURIComponent(PASSWORD)}2@${postgresEcho}/app`)),
    project.run('start', wrongServer(`host=${host} port=${port} user=app password='${secret('libpq')} ${MARK}'`)),
  ])
  expect(commands.map(({ code }) => code)).toEqual([0, 1, 1])
  seen.commands = commands.map(({ stdout, stderr }) => stdout + stderr).join()
  const snapshot = readFileSync(join(project.dir, 'all.snapshot'))
  seen.snapshot = gunzipSync(snapshot.subarray(snapshot.indexOf('\n') + 1, -32)).toString()
  const tables = await project.query(
    `select tablename, query_to_xml(format('select t::text from %I.%I t', schemaname, tablename), true, true, '') as rows
     from pg_tables where schemaname like 'chainsink%'`,
  )
  for (const { tablename, rows } of tables) seen[`table ${tablename}`] = rows
  const archived = await project.query('select payload from chainsink._archive where payload is not null')
  expect(archived).not.toHaveLength(0)
  seen.archive = archived.map(({ payload }) => brotliDecompressSync(payload)).join()

  // The secrets did travel, and the echoes did arrive.
  for (const name of ['user', 'password', 'path', 'query', 'header', 'cookie', 'libpq']) {
    expect(echoed.join()).toContain(secret(name))
  }
  for (const place of ['log', 'commands', 'table _progress', '/v1/status'])
    expect.soft(seen[place]!.includes('***'), place).toBe(true)
  expect(seen.snapshot).toContain('The webhook answered HTTP 500')

  const leaks = Object.entries(seen).flatMap(([place, text]) => leaksIn(text).map((leak) => `${place}: ${leak}`))
  expect([...new Set(leaks)].slice(0, 20)).toEqual([])
  expect(Object.values(seen).join()).not.toContain(database.password === database.username ? MARK : database.password)
}, 240_000)
