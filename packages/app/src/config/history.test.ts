import { expect, it } from 'vitest'
import { redact } from '#core'
import { load, refusal, source, TOY } from './test/project.ts'

const config = (history: string, keys = '') =>
  `app_version = "1"\n${source(keys).replace(TOY, 'evm')}\n[sources.eth.history]\n${history}`
const PORTAL = 'service = "portal"\nurl = "http://127.0.0.1:2/datasets/x?key=portalkey1234"\n'

it("gives the service the source's time limit, but its own keys and pace", async () => {
  const own = 'timeout_ms = 500\nrequests_per_second = 99\nheaders = { authorization = "node-key" }'
  const [plain] = (await load(config(PORTAL, own))).sources
  expect(plain!.history).toMatchObject({ service: 'portal', connection: { timeoutMs: 500, requestsPerSecond: 2 } })
  expect([plain!.connection.patienceMs, plain!.history!.connection.patienceMs]).toEqual([undefined, 75_000])
  expect(plain!.history!.connection.headers).toEqual({})

  const keys = `${PORTAL}requests_per_second = 0\nheaders = { x-api-key = "portal-header-key" }`
  const [tuned] = (await load(config(keys), { INDEXER_SOURCES__ETH__HISTORY__CONCURRENCY: '9' })).sources
  expect(tuned!.history!.connection).toMatchObject({ requestsPerSecond: null, concurrency: 9 })
  expect(redact('portal-header-key portalkey1234')).toBe('*** ***')
})

it.each([
  [
    config(PORTAL.replace('portal', 'lake')),
    /history.service.*"lake" is not a history service of this chain. Write "portal"/,
  ],
  [config('service = "portal"'), /history.url/],
  [config(PORTAL.replace('http:', 's3:')), /history.url.*starts with https/],
  [config(`${PORTAL}concurency = 2`), /concurency.*concurrency/],
  [config(PORTAL).replace("'evm'", `'${TOY}'`), /history.service.*this chain has no history service/],
])('says what is wrong with the table (%#)', async (toml, said) => {
  expect(await refusal(toml)).toMatch(said)
})
