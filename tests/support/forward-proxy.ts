import { createServer, request } from 'node:http'
import { createServer as createSecureServer } from 'node:https'
import { connect } from 'node:net'
import { onTestFinished, vi } from 'vitest'
import { listening } from './servers.ts'

/** Sets the proxy variables for one test, and clears the machine's own. */
export function useProxyVariables(variables: Record<string, string>) {
  for (const name of ['http_proxy', 'https_proxy', 'no_proxy']) {
    for (const spelling of [name, name.toUpperCase()]) vi.stubEnv(spelling, variables[spelling])
  }
  onTestFinished(() => void vi.unstubAllEnvs())
}

/** An HTTP proxy for which every host is this machine, so that a name that resolves nowhere works only through it. */
export async function startForwardProxy(pem?: string) {
  const proxy = { address: '', asked: [] as string[], logins: new Set(), connections: 0, answer: 200 as number | null }
  const admit = ({ method, url, headers }: any) => {
    proxy.asked.push(`${method} ${url}`)
    proxy.logins.add(headers['proxy-authorization'])
    return proxy.answer === 200
  }
  const server = pem ? createSecureServer({ key: pem, cert: pem }) : createServer()
  server.on('connection', () => proxy.connections++)
  server.on('request', (incoming, outgoing) => {
    if (!admit(incoming)) return void (proxy.answer && outgoing.writeHead(proxy.answer).end())
    const { port, pathname, search } = new URL(incoming.url!)
    const { 'proxy-authorization': _login, ...headers } = incoming.headers
    const options = { host: '127.0.0.1', port, path: pathname + search, method: incoming.method, headers }
    const onward = request(options, (reply) => reply.pipe(outgoing.writeHead(reply.statusCode!, reply.headers)))
    incoming.pipe(onward).on('error', () => outgoing.destroy())
  })
  server.on('connect', (incoming, client) => {
    if (!admit(incoming)) return void (proxy.answer && client.end(`HTTP/1.1 ${proxy.answer} No\r\n\r\n`))
    const onward = connect(Number(incoming.url!.split(':').at(-1)), '127.0.0.1', () => {
      client.write('HTTP/1.1 200 OK\r\n\r\n')
      client.pipe(onward).pipe(client)
    })
    onward.on('error', () => client.destroy())
    client.on('close', () => onward.destroy())
  })
  proxy.address = await listening(server)
  return proxy
}
