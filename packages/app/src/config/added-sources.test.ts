import { once } from 'node:events'
import { createServer } from 'node:http'
import { type AddressInfo, createServer as createTcpServer } from 'node:net'
import { expect, it, onTestFinished } from 'vitest'
import { createSource, quietContext, type SourceSettings } from '#core'
import { CHAINS, sourceConfig } from '#devnet'
import { minedNetwork } from '../../../../tests/support/networks.ts'
import { listening } from '../../../../tests/support/servers.ts'
import { addedSourcesOf } from './added-sources.ts'
import { parseConfig } from './load.ts'

const KEY = 'k'.repeat(32)
const LOOPBACK = ['127.0.0.1', '::1']

/** A source as a process opens it, after one that allowed any address has stored it. */
async function opened(table: object, allowed: boolean | string[], key = KEY) {
  const config = (allow_private_addresses: unknown, secret_key: string) =>
    parseConfig({ sources: { one: table }, delivery: { allow_private_addresses, secret_key } }, '/nonexistent')
  const storing = await config(true, KEY)
  const [settings] = storing.sources as [SourceSettings]
  const { definition, startBlock, endBlock, follow, confirmations } = settings
  return addedSourcesOf(await config(allowed, key)).open({
    name: 'one',
    config: { definition, startBlock, endBlock, follow, confirmations },
    sealed: await addedSourcesOf(storing).seal(settings),
    created_at: new Date(),
  })
}

async function headOf(table: object, allowed: boolean | string[]) {
  const source = createSource((await opened(table, allowed)).settings, quietContext)
  onTestFinished(() => source.close?.())
  return (await source.cursor(new AbortController().signal)).head
}

it.each(CHAINS)('holds every connection to a node of %s to the rule', async (chain) => {
  const network = await minedNetwork(chain, 1, 1)
  const table = { ...sourceConfig(network), rpc_urls: undefined }
  const at = (host: string) => {
    const url = new URL(table.urls[0]!)
    url.host = host
    return { ...JSON.parse(JSON.stringify(table)), urls: [url.href] }
  }
  let connections = 0
  const trap = await listening(createTcpServer(() => connections++))
  for (const host of [trap, trap.replace('127.0.0.1', 'localhost')]) {
    await expect(headOf(at(host), false)).rejects.toThrow(/leads to a private.*allow_private_addresses/s)
  }
  expect(connections).toBe(0)

  expect(await headOf(at('localhost'), LOOPBACK)).toBe(network.head)
  // The socket that was just allowed is still open.
  await expect(headOf(at('localhost'), false)).rejects.toThrow('leads to a private')
})

it('judges a redirect too', async () => {
  let connections = 0
  const inner = createTcpServer(() => connections++)
  await once(inner.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void inner.close())
  const location = `http://127.0.0.1:${(inner.address() as AddressInfo).port}`
  const outer = createServer((_request, response) => void response.writeHead(307, { location }).end())
  const { settings } = await opened(
    { chain: 'evm', urls: [`http://${await listening(outer)}`], transactions: true },
    false,
  )

  // Both servers are on one address, so only the first connection is let past the rule.
  const { guard } = settings.connection
  const lenient = (await opened({ chain: 'evm', urls: [location], transactions: true }, LOOPBACK)).settings.connection
    .guard
  let asked = 0
  const socketOptions = (host: string) => (asked++ === 0 ? lenient : guard)!.socketOptions(host)
  const source = createSource(
    { ...settings, connection: { ...settings.connection, guard: { socketOptions } } },
    quietContext,
  )
  await expect(source.cursor(new AbortController().signal)).rejects.toThrow('leads to a private')
  expect([asked > 1, connections]).toEqual([true, 0])
})

it('still knows what a source indexes without the key to its URLs', async () => {
  const table = { chain: 'evm', urls: ['http://127.0.0.1:1'], transactions: true }
  expect(await opened(table, true, 'x'.repeat(32))).toMatchObject({
    settings: { definition: { transactions: true }, connection: { urls: [] } },
    unavailable: expect.stringContaining('delivery.secret_key'),
  })
})
