import { readFileSync } from 'node:fs'
import { expect, it } from 'vitest'
import { readEtlBlocks, SimulatedChain } from '#devnet/evm'
import { describeRecorded, recordedPath } from '../../../tests/support/recorded.ts'
import { bloomHints } from './fetch/logs/bloom.ts'
import { openSource, read, serve, TOKEN } from './test/harness.ts'

const WETH = '0xc02aaa39b223fe8d0a0e5c4f27ead9083c756cc2'

describeRecorded('recorded Ethereum replies', () => {
  it('decodes the untouched header and logs of block 18000000', async () => {
    const [header, logs] = JSON.parse(readFileSync(recordedPath('evm/eth-18000000/logs-18000000.json'), 'utf8'))
    const node = await serve(new SimulatedChain(), {
      intercept: ({ method, params }, answer) =>
        method === 'eth_getLogs' ? logs.result : params[0] === header.result.number ? header.result : answer(),
    })
    const source = openSource([node.url], [{ address: '*' }, { address: WETH, standard: 'weth' }])
    const { events, transfers } = await read(source, { from: 18_000_000, to: 18_000_000 })
    const named = (wanted: string) => events.filter(({ name }) => name === wanted)
    const wethTransfers = named('Transfer').filter(({ contract }) => contract === WETH)

    expect(events).toHaveLength(291)
    expect([named('Transfer').length, named('Deposit').length, named('Withdrawal').length]).toEqual([143, 14, 10])
    expect(wethTransfers.reduce((sum, { args }: any) => sum + BigInt(args.value), 0n)).toBe(4878852655161370932n)
    expect(transfers.filter(({ token }) => token === WETH)).toHaveLength(31 + 14 + 10)
  })

  it("finds every log in its block's real bloom, and not a stranger", () => {
    const [block] = readEtlBlocks(recordedPath('evm/eth-17173049-17173050'))
    const header = { bloom: block!.logsBloom } as any
    const found = block!.logs.filter(({ address, topics }) =>
      bloomHints(header, { address: [address], topics: [[topics[0]!]] }),
    )
    expect(found).toHaveLength(271)
    expect(bloomHints(header, { address: [TOKEN] })).toBe(false)
  })
})
