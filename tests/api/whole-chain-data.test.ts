import { APIClient, FetchProvider } from '@wharfkit/antelope'
import { createPublicClient, http } from 'viem'
import { generatePrivateKey, privateKeyToAccount } from 'viem/accounts'
import { createSiweMessage } from 'viem/siwe'
import { beforeAll, describe, expect, it } from 'vitest'
import { sourceConfig } from '#devnet'
import { EvmNode, RpcFailure, SimulatedChain, transferLog } from '#devnet/evm'
import { describeInBrowser, openPage } from '../support/browser.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { minedNetwork } from '../support/networks.ts'
import { createProject, type Project, type RunningCli } from '../support/project.ts'
import { openSocket } from '../support/socket.ts'
import { openStream } from '../support/sse.ts'
import { until } from '../support/until.ts'

const TOKEN = `0x${'7a'.repeat(20)}` as const
const SECRET = 'secret0123456789abcdef'
const INPUT = '0xa9059cbb00ff'
const ORIGIN = 'https://index.example.com'
const QUOTA = 8

const chain = new SimulatedChain()
const log = transferLog(TOKEN, null, `0x${'a1'.repeat(20)}`, 5n)
const block = chain.mine([log])
let nodes: EvmNode[]
let project: Project
let cli: RunningCli
let other: RunningCli
let admin: Record<string, string>

const send = (method: string, path: string, headers: object, body?: unknown, to = cli) =>
  to.get(path, { method, headers: { 'content-type': 'application/json', ...headers }, body: JSON.stringify(body) })
const call = (method: string, params: unknown[] = [], id = 1) => ({ jsonrpc: '2.0', id, method, params })
const newWallet = () => privateKeyToAccount(generatePrivateKey())

async function signed(wallet = newWallet(), changes = {}, signer = wallet) {
  const { nonce } = (await send('POST', '/v1/auth/wallet/nonce', {}, { address: wallet.address })).body
  const fields = { address: wallet.address, chainId: 1, domain: 'index.example.com', uri: ORIGIN, nonce }
  const message = createSiweMessage({ ...fields, version: '1', ...changes })
  return { message, signature: await signer.signMessage({ message }) }
}

async function signIn(wallet = newWallet()) {
  const session = {
    authorization: `Bearer ${(await send('POST', '/v1/auth/wallet', {}, await signed(wallet))).body.token}`,
  }
  const makeKey = () => send('POST', '/v1/auth/wallet/keys', session, {})
  return { session, makeKey }
}

beforeAll(async () => {
  const intercept = ({ method, params }: any, answer: () => any) => {
    if (method === 'eth_getProof') throw new RpcFailure(-32000, `no proof at ${nodes[0]!.url}/${SECRET}, ${SECRET}`)
    if (method === 'eth_estimateGas') throw new RpcFailure(3, 'execution reverted: rate limit')
    const result = answer()
    if (method !== 'eth_getBlockByNumber' || !params[1]) return result
    return { ...result, transactions: result.transactions.map((one: object) => ({ ...one, input: INPUT })) }
  }
  nodes = await Promise.all([0, 1].map(() => EvmNode.start(chain, { intercept })))
  closeAtEnd(() => Promise.all(nodes.map((node) => node.close())))
  const contracts = [{ address: TOKEN, standard: 'erc20' }]
  const urls = nodes.map(({ url }) => `${url}/${SECRET}`)
  const rpc = { requests_per_second: 1000 }
  const others: Record<string, object> = {}
  for (const family of ['antelope', 'cosmos', 'near', 'soroban'] as const)
    others[family] = { ...sourceConfig(await minedNetwork(family, 1, 1)), rpc: {} }
  project = await createProject({
    api: {
      require_key: true,
      plans: { free: { daily_quota: QUOTA } },
      wallet_sign_in: { url: ORIGIN, plan: 'free', max_keys: 2 },
    },
    sources: {
      ...others,
      eth: { chain: 'evm', urls, start_block: block.number, transactions: true, keep_raw: true, contracts, rpc },
    },
  })
  cli = await project.start()
  const [made, second] = await Promise.all([project.run('keys', 'create', '--admin'), project.start('--role', 'api')])
  admin = { 'x-api-key': made.stdout.trim() }
  other = second
  await project.waitForBlock('eth', block.number)
})

it('serves raw logs, inputs and headers in REST, GraphQL and streams', async () => {
  const raw = { topics: log.topics, data: log.data }
  const header = { hash: block.hash, logsBloom: block.logsBloom, stateRoot: expect.any(String) }
  const first = async (path: string) => (await cli.get(path, { headers: admin })).body.data[0]
  expect(await first(`/v1/events?source=eth&topic0=${log.topics[0]}`)).toMatchObject({ name: 'Transfer', meta: raw })
  expect((await first('/v1/transactions?source=eth')).meta.input).toBe(INPUT)
  expect((await first('/v1/blocks')).meta.header).toMatchObject(header)

  const query =
    '{ events(filter: { source: "eth", name: "Transfer" }) { rows { meta } } transactions { rows { meta } } blocks { rows { meta } } }'
  expect((await send('POST', '/v1/graphql', admin, { query })).body).toMatchObject({
    data: {
      events: { rows: [{ meta: raw }] },
      transactions: { rows: [{ meta: { input: INPUT } }] },
      blocks: { rows: [{ meta: { header } }] },
    },
  })

  const stream = await openStream(`${cli.url}/v1/events/stream?source=eth`, admin)
  const socket = await openSocket(cli.url, { headers: admin })
  await socket.subscribe(1, 'transactions')
  await socket.subscribe(2, 'blocks')
  const next = chain.mine([log])
  const events = () => stream.frames.map(({ data }) => data).filter((row) => row?.meta)
  const firstRows = () => [events()[0], socket.rows(1, 'transaction')[0], socket.rows(2, 'block')[0]]
  await until(() => firstRows().every(Boolean))
  expect(firstRows().map(({ meta }) => meta)).toMatchObject([raw, { input: INPUT }, { header: { hash: next.hash } }])
})

describe('signing in with a wallet', () => {
  it('takes a nonce once, among all processes', async () => {
    const body = await signed()
    const replies = await Promise.all(
      [cli, other, cli, other].map((to) => send('POST', '/v1/auth/wallet', {}, body, to)),
    )
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401])
  })

  it('refuses another domain, time, nonce or signer', async () => {
    const refusal = async (body: object) => {
      const reply = await send('POST', '/v1/auth/wallet', {}, body)
      return `${reply.status} ${reply.body.error?.message}`
    }
    const changed = async (changes: object) => refusal(await signed(newWallet(), changes))
    expect(await changed({ domain: 'other.example.com' })).toMatch(/^401 .*domain/)
    expect(await changed({ uri: 'https://other.example.com' })).toMatch(/^401 .*domain/)
    expect(await changed({ expirationTime: new Date(Date.now() - 1000) })).toMatch(/^401 .*expired/)
    expect(await changed({ notBefore: new Date(Date.now() + 600_000) })).toMatch(/^401 .*not valid yet/)
    expect(await changed({ nonce: 'neverissued' })).toMatch(/^401 The nonce/)
    expect(await refusal(await signed(newWallet(), {}, newWallet()))).toMatch(/^401 The signature/)
    expect(await refusal({ ...(await signed()), signature: 'nonsense' })).toMatch(/^401 The signature/)
    expect(await refusal({ message: 'hello', signature: '0x' })).toMatch(/^401 .*EIP-4361/)
    const late = await signed()
    await project.query('update chainsink._api_nonces set expires_at = now()')
    expect(await refusal(late)).toMatch(/^401 The nonce/)
  })

  it('gives keys that only read, share one quota, and end with their account', async () => {
    const wallet = newWallet()
    const { session, makeKey } = await signIn(wallet)
    const made = await Promise.all([makeKey(), makeKey(), makeKey()])
    expect(made.map(({ status }) => status).sort()).toEqual([201, 201, 409])
    const [one, two] = made.filter(({ status }) => status === 201).map(({ body }) => body)
    const status = async ({ key }: any, path = '/v1/events') => (await send('GET', path, { 'x-api-key': key })).status
    expect([await status(one, '/v1/admin/keys'), await status(one, '/v1/auth/wallet')]).toEqual([403, 403])
    expect((await send('POST', '/v1/auth/wallet/keys', session, { admin: true })).status).toBe(400)
    expect((await send('DELETE', `/v1/auth/wallet/keys/${one.id}`, (await signIn()).session)).status).toBe(404)
    const cookie = `chainsink_session=${session.authorization.split(' ')[1]}`
    expect((await send('POST', '/v1/auth/wallet/keys', { cookie, origin: 'http://page.example' }, {})).status).toBe(403)

    for (let used = 0; used < QUOTA; used++) expect(await status(used % 2 ? one : two)).toBe(200)
    expect((await send('DELETE', `/v1/auth/wallet/keys/${one.id}`, session)).status).toBe(200)
    const three = (await (await signIn(wallet)).makeKey()).body
    expect([await status(one), await status(two), await status(three)]).toEqual([401, 429, 429])
    expect((await send('GET', '/v1/auth/wallet', session)).body).toMatchObject({
      wallet: wallet.address.toLowerCase(),
      used_today: QUOTA,
      keys: [{ id: two.id }, { id: three.id }],
    })

    await send('DELETE', `/v1/admin/keys/${two.account_id}`, admin)
    expect([await status(two), (await makeKey()).status]).toEqual([401, 401])
    expect((await send('POST', '/v1/auth/wallet', {}, await signed(wallet))).status).toBe(403)
  })
})

describeInBrowser("a wallet's dashboard", () => {
  it('signs in, makes a key, shows its use and revokes it', async () => {
    const wallet = newWallet()
    const { page } = await openPage()
    await page.exposeFunction('simulatedWallet', ({ method, params }: any) => {
      if (method === 'personal_sign') return wallet.signMessage({ message: { raw: params[0] } })
      return method === 'eth_chainId' ? '0x1' : [wallet.address.toLowerCase()]
    })
    await page.addInitScript('window.ethereum = { request: (call) => simulatedWallet(call) }')
    await page.goto(cli.url)
    await page.getByRole('button', { name: 'Sign in with a wallet' }).click()
    await page.getByRole('button', { name: 'Create key' }).click()
    await page.getByLabel('Name').fill('bot')
    await page.keyboard.press('Enter')
    const headers = { 'x-api-key': await page.getByLabel('The new key').inputValue() }
    for (let used = 0; used < QUOTA; used++) expect((await cli.get('/v1/events', { headers })).status).toBe(200)

    await page.reload()
    expect(await page.locator('.tiles .figure').first().textContent()).toBe(String(QUOTA))
    await page.getByRole('button', { name: 'Revoke' }).click()
    await page.getByRole('dialog').getByRole('button', { name: 'Revoke' }).click()
    await page.getByText('You have no keys').waitFor()
    expect((await cli.get('/v1/events', { headers })).status).toBe(401)
  })
})

describe('calls passed to the nodes', () => {
  const ask = (body: unknown, headers: object = admin) => send('POST', '/v1/rpc/eth', headers, body)

  it('need a key and a listed method, and each call of a batch counts', async () => {
    expect((await ask(call('eth_chainId'), {})).status).toBe(401)
    expect((await ask(call('eth_sendRawTransaction', ['0x00']))).body.error.code).toBe(-32601)
    expect(nodes[0]!.calls.eth_sendRawTransaction).toBeUndefined()
    expect((await ask([null, call('eth_getCode', [2 ** 60])])).body).toMatchObject([
      { id: null, error: { code: -32600 } },
      { id: 1, error: { code: -32602 } },
    ])
    const { key } = (await (await signIn()).makeKey()).body
    const ids = Array.from({ length: QUOTA + 2 }, (_, id) => id)
    const { body } = await ask(
      ids.map((id) => call('eth_chainId', [], id)),
      { 'x-api-key': key },
    )
    expect(body.map(({ id }: any) => id)).toEqual(ids)
    expect(body.filter(({ result }: any) => Number(result) === chain.chainId)).toHaveLength(QUOTA)
    expect(body.filter(({ error }: any) => error?.code === -32005)).toHaveLength(2)
  })

  it("give a node's own errors without its address, and blame no node for a revert", async () => {
    expect((await ask(call('eth_getProof'))).body.error).toEqual({ code: -32000, message: 'no proof at *** ***' })
    expect((await ask(call('eth_estimateGas'))).body.error).toEqual({
      code: 3,
      message: 'execution reverted: rate limit',
    })
    expect(nodes.map(({ calls }) => calls.eth_estimateGas)).toEqual([1, undefined])
    expect((await cli.get('/metrics', { headers: admin })).text).not.toContain('eth_estimateGas')
  })

  it('reach the nodes of the other families', async () => {
    const result = async (source: string, method: string) =>
      (await send('POST', `/v1/rpc/${source}`, admin, { jsonrpc: '2.0', id: 'a', method })).body
    expect(await result('soroban', 'getLatestLedger')).toMatchObject({
      id: 'a',
      result: { sequence: expect.any(Number) },
    })
    expect(await result('near', 'status')).toMatchObject({ result: { chain_id: 'simulated', rpc_addr: '' } })
    expect(await result('cosmos', 'status')).toMatchObject({ result: { node_info: { moniker: '' } } })
    const provider = new FetchProvider(`${cli.url}/v1/rpc/antelope`, { headers: admin })
    const { chain: api } = new APIClient({ provider }).v1
    expect(Number((await api.get_info()).head_block_num)).toBeGreaterThan(0)
    expect((await send('POST', '/v1/rpc/antelope/v1/chain/push_transaction', admin, {})).status).toBe(404)
  })

  it('fail over for viem, and name no node when all are down', async () => {
    const client = createPublicClient({
      transport: http(`${cli.url}/v1/rpc/eth`, { batch: true, retryCount: 0, fetchOptions: { headers: admin } }),
    })
    await nodes[0]!.close()
    const [found, logs] = await Promise.all([
      client.getBlock({ blockNumber: BigInt(block.number) }),
      client.getLogs({ blockHash: block.hash as `0x${string}` }),
    ])
    expect([found.hash, logs[0]?.data]).toEqual([block.hash, log.data])
    await nodes[1]!.close()
    const { error } = (await ask(call('eth_blockNumber'))).body
    expect(error).toEqual({ code: -32603, message: "None of the source's nodes answered. Try again later." })
  })
})
