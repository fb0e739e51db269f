import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

const BEGINS_REQUEST = /^(GET|POST) \//

export type Balancer = Awaited<ReturnType<typeof startBalancer>>

/** One loopback URL before several nodes. It picks one for each HTTP request, WebSocket or gRPC connection. */
export async function startBalancer(backends: string[], pick: () => number) {
  const sockets = new Set<Socket>()

  function relay(client: Socket) {
    const opened: Socket[] = []
    let current: Socket | undefined
    const cut = () => {
      for (const socket of [client, ...opened]) {
        sockets.delete(socket)
        socket?.destroy()
      }
    }
    const open = (backend: string) => {
      const { hostname, port } = new URL(backend)
      return connect({ host: hostname, port: Number(port), noDelay: true })
        .on('data', (bytes) => client.write(bytes))
        .on('error', cut)
        .on('close', cut)
    }
    sockets.add(client.on('error', cut).on('close', cut))
    client.on('data', (bytes) => {
      if (!current || BEGINS_REQUEST.test(bytes.toString('latin1', 0, 6))) {
        const at = pick()
        opened[at] ??= open(backends[at]!)
        current = opened[at]
      }
      current.write(bytes)
    })
  }

  const listener = createServer({ noDelay: true }, relay)
  await once(listener.listen(0, '127.0.0.1'), 'listening')
  const cutAll = () => {
    for (const socket of sockets) socket.destroy()
  }
  return {
    url: backends[0]!.replace(/:\d+/, `:${(listener.address() as AddressInfo).port}`),
    cutAll,
    async close() {
      cutAll()
      await once(listener.close(), 'close')
    },
  }
}
