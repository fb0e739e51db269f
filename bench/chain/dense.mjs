// A simulated EVM node over the generated chain: the workload that every contestant indexes.
import { once } from 'node:events'
import { appendFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { generate, TOKEN, timeOf } from './generate.mjs'
import { methodsFor, rpcError } from './methods.mjs'

/** A block's transfers as lines for a text COPY. */
function copyLines({ number, logBytes }) {
  const time = new Date(timeOf(number) * 1000).toISOString()
  return JSON.parse(`[${logBytes.subarray(1)}]`).map(({ topics, data, transactionHash }, index) => {
    const [from, to] = topics.slice(1).map((topic) => `0x${topic.slice(26)}`)
    const args = JSON.stringify({ from, to, value: String(BigInt(data)) })
    return `${['evm', number, index, time, transactionHash, TOKEN, 'Transfer', args].join('\t')}\n`
  })
}

/** Peers ask for every block, on up to thousands of connections: the tests' server would slow them. */
async function serve(reply, latencyMs) {
  const server = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
    const chunks = []
    request.on('data', (chunk) => chunks.push(chunk))
    request.on('end', () => {
      const body = reply(Buffer.concat(chunks))
      const headers = { 'content-type': 'application/json', 'content-length': body.length }
      const send = () => response.writeHead(200, headers).end(body)
      if (latencyMs() > 0) setTimeout(send, latencyMs())
      else send()
    })
  })
  await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }), 'listening')
  return `http://127.0.0.1:${server.address().port}`
}

export async function start({ blocks, blockTimestamps }) {
  const { chain, expected } = generate({ blocks, blockTimestamps })
  const methods = methodsFor(chain)
  let calls = {}
  let latencyMs = 0

  function answer({ id = null, method, params }) {
    calls[method] = (calls[method] ?? 0) + 1
    try {
      if (!methods[method]) throw rpcError(-32601, `the method ${method} does not exist/is not available`)
      return [`{"jsonrpc":"2.0","id":${JSON.stringify(id)},"result":`].concat(methods[method](...(params ?? [])), '}')
    } catch ({ code = -32602, message, data }) {
      return [JSON.stringify({ jsonrpc: '2.0', id, error: { code, message, data } })]
    }
  }

  function reply(body) {
    const asked = JSON.parse(body)
    const parts = Array.isArray(asked)
      ? ['[', ...asked.flatMap((call, at) => [at > 0 ? ',' : '', ...answer(call)]), ']']
      : answer(asked)
    return Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part) : part)))
  }

  const url = await serve(reply, () => latencyMs)
  const contracts = [{ name: 'token', address: TOKEN, standard: 'erc20' }]
  return {
    describe: () => ({ url, blocks, source: { chain: 'evm', urls: [url], start_block: 1, contracts }, expected }),
    reset(ms) {
      calls = {}
      latencyMs = ms
    },
    calls: () => calls,
    writeCopyFile(path) {
      for (const block of chain) appendFileSync(path, copyLines(block).join(''))
    },
  }
}
