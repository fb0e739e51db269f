import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'

/** A TCP proxy on loopback. `cutAfter` is how many more bytes it passes on before it cuts every connection. */
export async function startProxy(host: string, port: number) {
  const sockets = new Set<Socket>()
  const cut = () => {
    for (const socket of sockets) socket.destroy()
  }
  const server = createServer((client) => {
    const upstream = connect({ host, port, noDelay: true })
    for (const socket of [client, upstream]) {
      sockets.add(socket)
      socket.on('error', () => {})
      socket.on('close', () => {
        sockets.delete(socket)
        client.destroy()
        upstream.destroy()
      })
    }
    upstream.on('data', (chunk) => client.write(proxy.rewrite(chunk)))
    client.setNoDelay().on('data', (chunk) => {
      const room = proxy.cutAfter
      proxy.cutAfter -= chunk.length
      if (proxy.cutAfter >= 0) return void upstream.write(chunk)
      proxy.cuts++
      proxy.cutAfter = proxy.nextCut()
      upstream.end(chunk.subarray(0, room), cut)
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  closeAtEnd(async () => {
    server.close()
    cut()
  })
  const proxy = {
    port: (server.address() as AddressInfo).port,
    cuts: 0,
    cutAfter: Infinity,
    nextCut: () => Infinity,
    rewrite: (reply: Buffer) => reply,
  }
  return proxy
}
