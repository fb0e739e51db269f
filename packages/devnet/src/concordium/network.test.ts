import { ConcordiumGRPCClient, ContractAddress, deserializeCIS2Event, streamToList } from '@concordium/web-sdk'
import { TokenId } from '@concordium/web-sdk/plt'
import { credentials } from '@grpc/grpc-js'
import { GrpcTransport } from '@protobuf-ts/grpc-transport'
import { expect, it, onTestFinished } from 'vitest'
import { startNetwork } from './network.ts'

it("the simulated Concordium node answers the SDK's own client", async () => {
  const network = await startNetwork({ seed: 1, holders: 3 })
  onTestFinished(network.close)
  network.mine(5, 6)
  const { host } = new URL(network.endpoints[0].keys.urls[0])
  const transport = new GrpcTransport({ host, channelCredentials: credentials.createInsecure() })
  onTestFinished(() => transport.close())
  const client = new ConcordiumGRPCClient(transport)

  expect((await client.getConsensusStatus()).lastFinalizedBlockHeight).toBe(BigInt(network.head))
  expect(await client.getBlocksAtHeight(BigInt(network.head + 1))).toEqual([])
  const [hash] = await client.getBlocksAtHeight(BigInt(network.head))
  expect(await client.getBlockInfo(hash)).toMatchObject({ finalized: true, transactionCount: 6n, protocolVersion: 9n })

  const summaries: any[] = await streamToList(client.getBlockTransactionEvents(hash))
  const moved = summaries.map(({ transactionType, events: [event] }) => {
    if (transactionType === 'tokenUpdate') return [(event.to ?? event.target).address.address, event.amount.value]
    const cis2: any = deserializeCIS2Event(event.events[0])
    return [(cis2.to ?? cis2.owner).address, cis2.tokenAmount]
  })
  const lastBlock = network.transfers().slice(-6)
  expect(moved).toEqual(lastBlock.map(({ to, amount }) => [to, amount]))

  const alpha = ContractAddress.create(8901)
  expect((await client.findInstanceCreation(alpha))?.height).toBe(BigInt(network.firstBlock))
  expect(await client.getEmbeddedSchema((await client.getInstanceInfo(alpha)).sourceModule)).toBeUndefined()
  expect((await client.getTokenInfo(TokenId.fromString('beta'))).state.decimals).toBe(6)
  await expect(client.getInstanceInfo(ContractAddress.create(1))).rejects.toMatchObject({ code: 'NOT_FOUND' })
  await expect(client.getNodeInfo()).rejects.toMatchObject({ code: 'UNIMPLEMENTED' })
})
