import { Server } from '@stellar/stellar-sdk/rpc'
import { expect, it, onTestFinished } from 'vitest'
import { ledgerFromMeta } from './ledger.ts'
import { startNetwork } from './network.ts'
import { contractAddress, scv } from './values.ts'

it("answers the SDK's client as a real node would", async () => {
  const network = await startNetwork({ seed: 1 })
  onTestFinished(() => network.close())
  network.mine(2, 3)
  const contract = contractAddress('market')
  const last = network.emit({ fee: 9n, refund: 2n, events: [{ contract, topics: [scv.symbol('open'), scv.u32(1)] }] })
  expect(ledgerFromMeta(last.meta()).events).toEqual(last.events)

  const client = new Server(network.endpoints[0]!.keys.urls[0]!, { allowHttp: true })
  expect((await client.getHealth()).latestLedger).toBe(1003)
  expect((await client.getLatestLedger()).id).toBe(last.hash)
  const { ledgers } = await client.getLedgers({ startLedger: 1002, pagination: { limit: 5 } })
  expect(ledgers.map(({ metadataXdr }) => metadataXdr.value.txProcessing.length)).toEqual([3, 1])

  const first = await client.getEvents({ startLedger: 1000, endLedger: 1002, filters: [], limit: 2 })
  const rest = await client.getEvents({ cursor: first.cursor, filters: [] })
  expect([first.events.length, rest.events.length]).toEqual([2, 7])
  expect(rest.cursor).toMatch(/-4294967295$/)

  const matching = async (...row: string[]) =>
    (await client.getEvents({ startLedger: 1000, filters: [{ topics: [row] }] })).events.length
  expect([await matching(scv.symbol('open')), await matching(scv.symbol('open'), '**')]).toEqual([0, 1])
  await expect(client.getEvents({ startLedger: 999, filters: [] })).rejects.toMatchObject({ code: -32600 })
})
