import { readFileSync } from 'node:fs'
import bs58check from 'bs58check'
import { beforeAll, describe, expect, it } from 'vitest'
import { sourceConfig } from '#devnet'
import { SimulatedChain, serveChain, startNetwork } from '#devnet/concordium'
import * as tx from '../../packages/devnet/src/concordium/transactions.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { expectIndexed } from '../support/oracle.ts'
import { createProject, type Project } from '../support/project.ts'
import { describeRecorded, recordedPath } from '../support/recorded.ts'

const recorded = (path: string) => readFileSync(recordedPath('concordium', path))
const recordedJson = (path: string) => JSON.parse(recorded(path).toString())
const bytes = (hex: string) => Buffer.from(hex, 'hex')

/** A trace element as the SDK gave it, back in its wire form. */
function wireElement({ tag, address, events = [], instigator, success, from, to, amount }: any) {
  if (tag === 'Interrupted') return tx.interrupted(Number(address.index), events.map(bytes))
  if (tag === 'Resumed') return tx.resumed(Number(address.index), success)
  if (tag === 'Updated') {
    const caller = instigator.type === 'AddressContract' ? Number(instigator.address.index) : undefined
    return tx.updated(Number(address.index), events.map(bytes), caller)
  }
  const transferred = {
    sender: { index: BigInt(from.index), subindex: 0n },
    amount: { value: BigInt(amount) },
    receiver: { value: bs58check.decode(to).subarray(1) },
  }
  return { element: { oneofKind: 'transferred' as const, transferred } }
}

/** The published values are in schema JSON, which wraps addresses and options; `args` does not. */
function unwrapped(known: object) {
  return JSON.parse(JSON.stringify(known), (_key, value) =>
    value.Account ? value.Account[0] : value.None ? null : value,
  )
}

describeRecorded('recorded Concordium data, through the CLI', () => {
  let project: Project
  let vectors: any[]
  let summary: any
  const eventsOf = (index: number) =>
    project.query('SELECT * FROM chainsink.events WHERE contract = $1 ORDER BY block_number, event_index', [
      `<${index},0>`,
    ])

  beforeAll(async () => {
    vectors = recordedJson('events/cis2-events.json')
    summary = recordedJson('recorded/cis2-block-item-summary.json')
    const trace = recordedJson('recorded/testnet-expected-values.json').updateEvent.value
    expect(trace).toHaveLength(22)

    const chain = new SimulatedChain()
    const bare = chain.deploy(tx.wasmModule())
    const embedding = (schema: string) =>
      chain.deploy(tx.wasmModule({ 'concordium-schema': recorded(`schemas/${schema}.module-schema.bin`) }))
    for (let empty = 0; empty < 5; empty++) chain.addBlock()
    const logs = vectors.map((vector) => bytes(vector.hex))
    chain.addBlock([
      tx.init(1, 'plain', bare, ...logs),
      tx.init(2, 'cis2_nft', embedding('cis2-nft'), ...logs),
      tx.init(3, 'cis2_wCCD', bare, ...logs),
      tx.init(8233, 'cis2_multi', embedding('cis2-multi')),
      ...[864, 865, 866].map((index) => tx.init(index, 'wCCD', bare)),
    ])
    chain.addBlock([tx.update(...trace.map(wireElement)), tx.rejected(866)])
    chain.addBlock([{ ...tx.update(...summary.events.map(wireElement)), hash: summary.hash }])
    const node = await serveChain(chain)
    closeAtEnd(node.close)

    const contracts = [
      { address: [1, 864, 865, 866], standard: 'cis2' },
      { address: ['<2,0>', '<8233,0>'] },
      { address: 3, abi: recordedPath('concordium', 'schemas', 'cis2-wccd-java.module-schema.bin') },
    ]
    project = await createProject({ sources: { ccd: { chain: 'concordium', ...node.keys, contracts } } })
    const { code, stderr } = await project.run('start', '--once')
    expect(code, stderr).toBe(0)
  })

  it.each([
    ['no schema', 1],
    ['an embedded schema', 2],
    ['a schema file', 3],
  ])('gives the CIS-2 vectors their known values with %s, from the creation block', async (_how, index) => {
    expect(vectors).toHaveLength(7)
    expect(await eventsOf(index)).toMatchObject(vectors.map(({ name, known }) => ({ name, args: unwrapped(known) })))
  })

  it('finds the one Burn in the 22-element testnet trace, in the contract that logged it', async () => {
    const owner = '4inf4g36xDEQmjxDbbkqeHD2HNg9v7dohXUDH5S9en4Th53kxm'
    expect(await project.query('SELECT * FROM chainsink.events WHERE block_number = 7')).toMatchObject([
      { contract: '<866,0>', event_index: '0', name: 'Burn', args: { token_id: '', amount: '1000000', owner } },
    ])
    expect(await project.query('SELECT * FROM chainsink.transfers WHERE block_number = 7')).toMatchObject([
      { token: '<866,0>', from_address: owner, to_address: null, amount: '1000000' },
    ])
  })

  it('decodes the recorded mint with the schema of its contract', async () => {
    expect(await eventsOf(8233)).toMatchObject([
      { tx_hash: summary.hash, name: 'Mint', args: { token_id: '01', amount: '100', owner: summary.sender } },
      { tx_hash: summary.hash, name: 'TokenMetadata', args: { metadata_url: { url: 'example.com', hash: null } } },
    ])
  })
})

describe('a simulated Concordium network, through the CLI', () => {
  it('is followed live and across a crash, with every transfer once', async () => {
    const network = await startNetwork({ seed: 3, holders: 5 })
    closeAtEnd(network.close)
    network.mine(10, 8)
    const project = await createProject({ sources: { ccd: sourceConfig(network) } })
    const cli = await project.start()
    await project.waitForBlock('ccd', network.head)
    network.mine(3, 4)
    await project.waitForBlock('ccd', network.head)
    network.mine(20, 4)
    await cli.kill()
    network.mine(2, 0)
    const { code, stderr } = await project.run('start', '--once')
    expect(code, stderr).toBe(0)
    await expectIndexed(project, 'ccd', network)
  })
})
