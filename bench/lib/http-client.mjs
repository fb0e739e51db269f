// GET over kept-alive connections, one request at a time on each. It shares the cores with the server
// that it measures, so it does without node:http, which takes a third more CPU.
import { connect } from 'node:net'

const MOST_CONNECTIONS = 1000
const SLAB_BYTES = 2 ** 26
const SMALLEST_READ = 2 ** 16

export function client(url, timeoutMs) {
  const { host, hostname, port } = new URL(url)
  const [open, idle, waiting] = [new Set(), [], []]
  // Replies are kept until the load ends, so they are packed into large buffers.
  let [slab, used] = [Buffer.alloc(0), 0]
  const received = Buffer.allocUnsafe(SMALLEST_READ)

  function reserve(length) {
    if (used + length > slab.length) [slab, used] = [Buffer.allocUnsafe(Math.max(SLAB_BYTES, length)), 0]
    used += length
    return slab.subarray(used - length, used)
  }

  function openConnection() {
    let call, reply, filled
    let head = ''
    const send = (next) => {
      call = next
      socket.write(`GET ${call.path} HTTP/1.1\r\nHost: ${host}\r\n\r\n`)
    }
    function hear(length) {
      let from = 0
      if (!reply) {
        const before = head.length
        head += received.latin1Slice(0, Math.min(length, 2048))
        const end = head.indexOf('\r\n\r\n')
        const size = head.match(/^content-length: (\d+)\r$/im)?.[1]
        if (end < 0 && length <= 2048) return
        if (end < 0 || !size) return void socket.destroy(new Error('a reply without a length'))
        reply = { status: Number(head.slice(9, 12)), body: reserve(Number(size)) }
        ;[from, filled, head] = [end + 4 - before, 0, '']
      }
      filled += received.copy(reply.body, filled, from, length)
      if (filled < reply.body.length) return
      call.resolve(reply)
      call = reply = undefined
      if (waiting.length > 0) send(waiting.shift())
      else idle.push(send)
    }
    const socket = connect({ host: hostname, port, noDelay: true, onread: { buffer: received, callback: hear } })
    open.add(socket)
    socket.setTimeout(timeoutMs, () => socket.destroy(new Error('no reply in time')))
    socket.on('error', (error) => call?.reject(error))
    socket.on('close', () => {
      call?.reject(new Error('the connection closed'))
      open.delete(socket)
      if (idle.includes(send)) idle.splice(idle.indexOf(send), 1)
      if (waiting.length > 0) openConnection()(waiting.shift())
    })
    return send
  }

  return {
    /** Gives the status and the body. */
    get: (path) =>
      new Promise((resolve, reject) => {
        const send = idle.pop() ?? (open.size < MOST_CONNECTIONS && openConnection())
        if (send) send({ path, resolve, reject })
        else waiting.push({ path, resolve, reject })
      }),
    close() {
      for (const socket of open) socket.destroy()
    },
  }
}
