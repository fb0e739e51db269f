// A client of /v1/events/stream that is cheap enough for thousands of them to share the cores with the server.
import { once } from 'node:events'
import { connect } from 'node:net'
import { check } from './verify.mjs'

const CONNECT_MS = 20_000
const EVENT = /"block_number":(\d+),"event_index":"(\d+)"/g
const NEWLINE = 10
const NOTHING = Buffer.alloc(0)
const MOST_REMEMBERED = 64
const received = Buffer.allocUnsafe(2 ** 20)
/** Clients mostly get the very same bytes, and comparing them costs much less than parsing them again. */
const remembered = []

/** The block and index of each event in some whole lines. */
function eventsIn(lines) {
  const known = remembered.find(({ bytes }) => bytes.length === lines.length && bytes.equals(lines))
  if (known) return known.events
  const events = Array.from(lines.toString('latin1').matchAll(EVENT), ([, block, index]) => [+block, +index])
  if (remembered.unshift({ bytes: Buffer.from(lines), events }) > MOST_REMEMBERED) remembered.pop()
  return events
}

/** Notes when each of the `total` events from block `first` on arrives. */
export async function listen(url, { first, perBlock, total }) {
  const { hostname: host, port } = new URL(url)
  const client = { arrivals: new Float64Array(total), received: 0, disordered: 0, close: () => socket.destroy() }
  let [rest, previous, answered] = [NOTHING, -1, false]

  function take(length) {
    const now = Date.now()
    const chunk = received.subarray(0, length)
    if (!answered) answered = socket.emit('status', chunk.toString('latin1').split(' ')[1])
    const bytes = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk
    const end = bytes.lastIndexOf(NEWLINE) + 1
    rest = end < bytes.length ? Buffer.from(bytes.subarray(end)) : NOTHING
    for (const [block, index] of eventsIn(bytes.subarray(0, end))) {
      const at = (block - first) * perBlock + index
      if (at <= previous || at >= total) client.disordered++
      else {
        client.arrivals[at] = now
        client.received++
        previous = at
      }
    }
  }

  const socket = connect({ host, port, onread: { buffer: received, callback: take } })
  // A broken connection shows as lost events.
  socket.on('error', () => {})
  // A reply to HTTP/1.0 is never cut into chunks.
  socket.write(`GET /v1/events/stream HTTP/1.0\r\nHost: ${host}:${port}\r\n\r\n`)
  const [status] = await once(socket, 'status', { signal: AbortSignal.timeout(CONNECT_MS) })
  check('the status of a stream', status, 200)
  return client
}
