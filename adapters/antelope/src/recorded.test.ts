import { readFileSync } from 'node:fs'
import { ABI, Serializer } from '@wharfkit/antelope'
import { expect, it, onTestFinished } from 'vitest'
import { serveHttpNode } from '#devnet'
import { chainFromRecording, SimulatedChain } from '#devnet/antelope'
import { describeRecorded, recordedPath } from '../../../tests/support/recorded.ts'
import { readHeader } from './node/ship/messages.ts'
import { indexChain, open, serve, signal } from './test/harness.ts'
import { bySdk } from './test/sdk.ts'

const file = (path: string) => readFileSync(recordedPath('antelope', path))
const leapChain = () => chainFromRecording(file('derived/leap5-testchain.results.bin'))
const hex = (text: string) => Buffer.from(text, 'hex')

describeRecorded('recorded Antelope data', () => {
  it('decodes every action and row of the Leap chain as the SDK does, by the ABI of its time', async () => {
    const chain = leapChain()
    const protocol = ABI.from(file('ship-abi/leap-5.0.3.json').toString())
    const abis = new Map<string, ABI>()
    const expected = []
    for (let block = chain.at(2); block; block = chain.at(block.number + 1)) {
      const traces = bySdk(protocol, 'transaction_trace[]', block.traces!)
        .flatMap(([, { action_traces }]: any) => action_traces.map(([, trace]: any) => trace))
        .sort((a: any, b: any) => a.receipt[1].global_sequence - b.receipt[1].global_sequence)
      for (const { receiver, act } of traces) {
        const type = abis.get(act.account)?.getActionType(act.name)
        expected.push([receiver, type ? bySdk(abis.get(act.account)!, type, hex(act.data)) : null])
        if (act.name !== 'setabi') continue
        const abi = Serializer.decode({ type: 'bytes', data: act.data.slice(16) })
        abis.set(bySdk(protocol, 'name', hex(act.data)), Serializer.decode({ type: ABI, data: abi }))
      }
      const deltas = bySdk(protocol, 'table_delta[]', block.deltas!).find(
        ([, { name }]: any) => name === 'contract_row',
      )
      for (const { data } of deltas?.[1].rows ?? []) {
        const [, { code, table, value }] = bySdk(protocol, 'contract_row', hex(data))
        const type = abis.get(code)?.tables.find(({ name }) => String(name) === table)?.type
        expected.push([code, type ? bySdk(abis.get(code)!, type, hex(value)) : null])
      }
    }

    const everything = [{ address: '*', tables: '*', notifications: true }]
    const { events } = await indexChain(chain, everything, { rpc: false })
    expect(events).toHaveLength(605 + 1184)
    expect(events.map(({ contract, args }) => [contract, args])).toEqual(expected)
    expect(events.filter(({ error }) => error)).toEqual([])
    expect(events.filter(({ name }) => name!.includes('::'))).toHaveLength(155)
    expect(events.find(({ name }) => name === 'retvalue')!.meta!.return_value).toBe(101)
  })

  it('reads a header that carries new producers', () => {
    const id = `000f4266${'0'.repeat(56)}`
    const header = readHeader({ number: 1_000_038, id }, file('ship/telos-1000038.block.bin'))
    const protocol = ABI.from(file('ship-abi/leap-5.0.3.json').toString())
    const { timestamp, producer, previous } = bySdk(protocol, 'signed_block', file('ship/telos-1000038.block.bin'))
    expect(header).toMatchObject({ time: Date.parse(timestamp), producer, previous })
  })

  it("understands public nodes' replies", async () => {
    const chain = new SimulatedChain()
    chain.produce()
    const node = await serve(chain)
    const rpc = await serveHttpNode((request) => ({
      body: request.url!.endsWith('get_info')
        ? JSON.stringify({ ...JSON.parse(file('rpc/get_info.wax.json').toString()), chain_id: chain.chainId })
        : file('rpc/get_raw_abi.eos.eosio.token.json'),
    }))
    onTestFinished(rpc.close)
    const { source } = open([node], [{ name: 'eos', address: 'eosio.token' }], { tuning: { rpc_urls: [rpc.url] } })
    const { actions } = JSON.parse(file('rpc/get_abi.eos.eosio.token.json').toString()).abi
    expect((await source.describeEvents!(signal)).map(({ name }) => name)).toEqual(actions.map(({ name }: any) => name))
  })
})
