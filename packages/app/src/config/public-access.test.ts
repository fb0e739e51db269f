import { expect, it } from 'vitest'
import { load, refusal, source, TOY } from './test/project.ts'

const withRpc = (table: string, keys = '') => `${source(keys).replace(TOY, 'evm')}\n[sources.eth.rpc]\n${table}`
const withWallets = (table: string, api = 'require_key = true') =>
  `${source()}\n[api]\n${api}\n[api.plans.free]\n[api.wallet_sign_in]\n${table}`
const WALLETS = 'url = "https://index.example.com"\nplan = "free"'

it("gives passed calls a share of the source's rate, and sends its headers to its own nodes alone", async () => {
  const own = 'requests_per_second = 8\nheaders = { authorization = "node-key" }'
  const connection = async (table: string) => {
    const { requestsPerSecond, headers } = (await load(withRpc(table, own))).sources[0]!.rpc!.connection
    return [requestsPerSecond, headers]
  }
  expect(await connection('')).toEqual([2, { authorization: 'node-key' }])
  expect(await connection('urls = "http://127.0.0.1:2"')).toEqual([10, {}])
})

it.each([
  [withRpc('methods = ["eth_sendRawTransaction"]'), /rpc.methods.*not one of this chain's read methods: eth_/],
  [withRpc('requests_per_second = 0'), /rpc.requests_per_second.*above 0/],
  [`${source()}\n[sources.eth.rpc]`, /eth.rpc.*not offered on this chain/],
  [withWallets(WALLETS, ''), /wallet_sign_in.*require_key = true/],
  [withWallets(WALLETS.replace('free', 'paid')), /wallet_sign_in.plan.*which has free/],
  [withWallets(WALLETS.replace('https://', '')), /wallet_sign_in.url.*address that users open/],
])('says what is wrong with the table (%#)', async (toml, said) => {
  expect(await refusal(toml)).toMatch(said)
})
