// A made-up ledger of 250 final blocks. `node simulated-node.js` serves it on port 9000.
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { fileURLToPath } from 'node:url'

const hashOf = (text) => createHash('sha256').update(text).digest('hex')

/** Every tenth block mints gold to Ann, of which she pays Bob a part, and mints silver to Bob. */
function blockAt(height) {
  const payments = [
    { coin: 'gold', from: null, to: 'ann', amount: '9007199254740993' },
    { coin: 'silver', from: null, to: 'bob', amount: '5' },
    { coin: 'gold', from: 'ann', to: 'bob', amount: '3' },
  ]
  return {
    height,
    hash: hashOf(`block ${height}`),
    parent: hashOf(`block ${height - 1}`),
    time: 1_700_000_000_000 + height * 1000,
    payments: height % 10 === 1 ? payments.map((payment, at) => ({ id: hashOf(`${height}/${at}`), ...payment })) : [],
  }
}

export async function startNode(port = 0) {
  const blocks = Array.from({ length: 250 }, (_, height) => blockAt(height))
  const server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://node')
    const [from, to] = ['from', 'to'].map((key) => Number(searchParams.get(key)))
    const status = { network: 'simulated', height: blocks.length - 1 }
    response.end(JSON.stringify(pathname === '/status' ? status : blocks.slice(from, to + 1)))
  })
  await once(server.listen(port, '127.0.0.1'), 'listening')
  return { url: `http://127.0.0.1:${server.address().port}`, close: () => server.close().closeAllConnections() }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) console.log((await startNode(9000)).url)
