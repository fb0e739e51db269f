import { once } from 'node:events'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import { expect, it, onTestFinished } from 'vitest'
import { defaultConnection, silentLogger } from '#core'
import { Relay } from './relay.ts'

/** A relay to simulated nodes, each of which gives the status and the text after the id of its reply. */
async function relayTo(...nodes: (() => Promise<[number, string]>)[]) {
  const urls = []
  for (const answer of nodes) {
    const server = createServer(async (request, response) => {
      const { id, method } = (await json(request)) as any
      const [status, rest] = method === 'network' ? [200, '"result":"1"'] : await answer()
      response.writeHead(status).end(`{"jsonrpc":"2.0","id":${JSON.stringify(id)},${rest}}`)
    }).listen(0, '127.0.0.1')
    onTestFinished(() => void server.close())
    await once(server, 'listening')
    urls.push(`http://127.0.0.1:${(server.address() as any).port}`)
  }
  const connection = {
    ...defaultConnection({ blockTimeMs: 1, defaults: { pollIntervalMs: 1 } }, urls),
    requestsPerSecond: 1000,
  }
  const offer = { methods: ['read'], identity: { method: 'network', at: [] } }
  const relay = new Relay(offer, { methods: ['read'], connection }, silentLogger, new AbortController().signal)
  return async (id: number | null = 1, wanted = true) =>
    (await relay.ask({ id, method: 'read', params: [] }, () => wanted)).text
}

it('holds four calls at a node, refuses what would wait too long, and drops those of callers who left', async () => {
  let [open, most, served] = [0, 0, 0]
  const ask = await relayTo(async () => {
    most = Math.max(most, ++open)
    await new Promise(setImmediate)
    open--
    served++
    return [200, '"result":1']
  })
  const outcomes = await Promise.all(
    Array.from({ length: 210 }, (_, id) =>
      ask(id, id < 12).then(
        () => 'served',
        ({ code }) => code,
      ),
    ),
  )
  expect([served, outcomes.filter((one) => one === 'rate_limited').length]).toEqual([12, 6])
  expect(most).toBeLessThanOrEqual(4)
  expect(await ask()).toContain('"result":1')
})

it("rounds no number, and leaves out a gateway's own fields", async () => {
  expect(await (await relayTo(async () => [200, '"result":9007199254740993']))()).toContain(':9007199254740993}')
  const ask = await relayTo(async () => [200, '"result":"0x1","upstream":"node.example"'])
  expect(await ask(null)).toBe('{"jsonrpc":"2.0","id":null,"result":"0x1"}')
})

it('asks the next node after a bad request, and the first again for the next call', async () => {
  let calls = 0
  const ask = await relayTo(
    async () => (calls++ === 0 ? [400, 'not JSON'] : [200, '"result":"first"']),
    async () => [200, '"result":"second"'],
  )
  expect([await ask(), await ask()].map((text) => JSON.parse(text).result)).toEqual(['second', 'first'])
})
