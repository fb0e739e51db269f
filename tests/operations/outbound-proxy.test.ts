import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { createServer as createSecureServer, get } from 'node:https'
import { connect } from 'node:net'
import { createServer as createTlsServer } from 'node:tls'
import { beforeAll, expect, it } from 'vitest'
import { proxyFor, routeThrough } from '#core/proxy'
import { AddressRule } from '#delivery'
import { SimulatedChain as AntelopeChain } from '#devnet/antelope'
import { SimulatedChain as ConcordiumChain } from '#devnet/concordium'
import { ShipSocket } from '../../adapters/antelope/src/node/ship/socket.ts'
import * as antelope from '../../adapters/antelope/src/test/harness.ts'
import { Transport } from '../../adapters/concordium/src/node/transport.ts'
import * as concordium from '../../adapters/concordium/src/test/harness.ts'
import { exchange } from '../../packages/core/src/endpoints/http-exchange.ts'
import { message, openLink } from '../../packages/delivery/src/test/link.ts'
import { startReceiver } from '../../packages/delivery/src/test/receiver.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { startForwardProxy, useProxyVariables } from '../support/forward-proxy.ts'
import { describeWith } from '../support/optional.ts'
import { listening } from '../support/servers.ts'
import { until } from '../support/until.ts'

const { signal } = new AbortController()
const connection = { headers: {}, maxReplyBytes: 2 ** 24 } as any
const LOGIN = `Basic ${btoa('ann:p@ssword')}`

/** The same server under a name that only the proxy can find. */
const far = (url: string) => url.replace('127.0.0.1', 'node.invalid')
const ask = (url: string, until = signal) =>
  exchange({ url: new URL(url), headers: {}, body: '1', maxReplyBytes: 1000 }, until)
const openSocket = (url: string) => ShipSocket.connect({ url, label: 'node' }, connection, signal)

function askGrpc(url: string, certificates?: string) {
  const transport = new Transport(connection, certificates)
  closeAtEnd(async () => transport.close())
  return transport.call({ url, label: 'node' }, 'GetConsensusInfo', {}, signal, { limit: 1, block: undefined })
}

async function useProxy(variables = {}) {
  const proxy = await startForwardProxy()
  const url = `http://ann:p%40ssword@${proxy.address}`
  useProxyVariables({ HTTP_PROXY: url, HTTPS_PROXY: url, ...variables })
  return proxy
}

it('forwards plain HTTP on one connection, and leaves loopback alone', async () => {
  const proxy = await useProxy()
  const url = `http://${await listening(createServer((request, reply) => reply.end(request.headers.host)))}/a?b`
  for (const one of [far(url), url, far(url)]) expect(String((await ask(one))?.body)).toBe(new URL(one).host)
  expect(proxy).toMatchObject({ asked: Array(2).fill(`POST ${far(url)}`), connections: 1, logins: new Set([LOGIN]) })
})

it('tunnels a WebSocket and gRPC', async () => {
  const proxy = await useProxy()
  const urls = [
    (await antelope.serve(new AntelopeChain())).keys.urls[0],
    (await concordium.serve(new ConcordiumChain())).url,
  ]
  const [socket, grpc] = urls.map(far)
  ;(await openSocket(socket)).close()
  expect([...((await askGrpc(grpc)) ?? [])]).toHaveLength(1)
  expect(proxy.asked).toEqual([socket, grpc].map((url) => `CONNECT ${new URL(url).host}`))
  expect([...proxy.logins]).toEqual([LOGIN])
})

it.each([
  ['HTTP', () => ask('http://node.invalid:1')],
  ['HTTPS', () => ask('https://node.invalid:1')],
  ['a WebSocket', () => openSocket('ws://node.invalid:1')],
  ['gRPC', () => askGrpc('http://node.invalid:1')],
  ['a webhook', () => openLink({ webhook: { url: 'http://node.invalid:1' } }).send(message('a'))],
])('says that it was the proxy that refused %s', async (_transport, attempt) => {
  const proxy = await useProxy()
  proxy.answer = 407
  await expect(attempt()).rejects.toThrow(/the proxy 127.0.0.1:\d+ \(HTTPS?_PROXY\) answered HTTP 407.*check the user/)
})

it('gives up on a silent proxy when asked to, and names one that is down', async () => {
  const proxy = await useProxy()
  proxy.answer = null
  const patience = new AbortController()
  const asking = ask('https://node.invalid:1', patience.signal)
  await until(() => proxy.asked.length > 0)
  patience.abort()
  await expect(asking).rejects.toThrow('aborted')

  const closed = createServer()
  useProxyVariables({ HTTP_PROXY: await listening(closed) })
  await once(closed.close(), 'close')
  await expect(ask('http://node.invalid:1')).rejects.toThrow(/\(HTTP_PROXY\) could not be reached.*ECONNREFUSED/)
})

it('carries a webhook from the config, and none that the address rule binds', async () => {
  const [proxy, receiver] = [await useProxy({ NO_PROXY: 'other.invalid' }), await startReceiver()]
  await openLink({ webhook: { url: far(receiver.url) } }).send(message('a'))
  expect([proxy.asked.length, receiver.messages.length]).toEqual([1, 1])

  const webhook = { url: `http://localhost:${receiver.port}/` }
  await expect(openLink({ webhook }, new AddressRule(false)).send(message('b'))).rejects.toThrow('leads to a private')
  await openLink({ webhook }, new AddressRule(['127.0.0.0/8', '::1/128'])).send(message('c'))
  expect([proxy.asked.length, receiver.messages.length]).toEqual([1, 2])
})

describeWith(spawnSync('openssl', ['version']).status === 0, 'openssl')('TLS and an outbound proxy', () => {
  let pem: string
  beforeAll(() => {
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout - -days 1'
    pem = String(
      spawnSync('openssl', `${request} -subj /CN=node -addext subjectAltName=DNS:node.invalid`.split(' ')).stdout,
    )
  })

  it("checks the node's certificate, keeps the tunnel, and keeps the login from the node", async () => {
    const proxy = await useProxy({ NO_PROXY: '' })
    const server = createSecureServer({ key: pem, cert: pem }, ({ headers }, reply) =>
      reply.end(JSON.stringify(headers)),
    )
    const near = `https://${await listening(server)}`
    async function trusting(url: string) {
      const { options } = routeThrough(proxyFor(new URL(url))!, new URL(url), {}, signal)
      const [reply] = await once(get(url, { ...options, ca: pem }), 'response')
      return JSON.parse((await reply.toArray()).join(''))
    }
    const headers = { host: new URL(far(near)).host, connection: 'keep-alive' }
    expect([await trusting(far(near)), await trusting(far(near))]).toEqual([headers, headers])
    expect(proxy.connections).toBe(1)
    await expect(trusting(near)).rejects.toThrow('does not match')
    await expect(ask(far(near))).rejects.toThrow('self-signed')
  })

  it('secures gRPC inside the tunnel', async () => {
    await useProxy()
    const { port } = new URL((await concordium.serve(new ConcordiumChain())).url)
    const front = createTlsServer({ key: pem, cert: pem, ALPNProtocols: ['h2'] }, (client) => {
      const node = connect(Number(port), '127.0.0.1').on('error', () => {})
      client
        .on('error', () => {})
        .pipe(node)
        .pipe(client)
    })
    const url = far(`https://${await listening(front)}`)
    expect([...((await askGrpc(url, pem)) ?? [])]).toHaveLength(1)
    await expect(askGrpc(url)).rejects.toThrow('self-signed')
  })

  it("checks the proxy's own certificate before it sends the login", async () => {
    const proxy = await startForwardProxy(pem)
    useProxyVariables({ HTTP_PROXY: `https://ann:p%40ssword@${proxy.address}` })
    await expect(ask('http://node.invalid:1')).rejects.toThrow('could not be reached: self-signed')
    expect(proxy.asked).toEqual([])
  })
})
