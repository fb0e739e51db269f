import { toEventSelector } from 'viem/utils'
import { expect, it, onTestFinished } from 'vitest'
import { EvmNode, SimulatedChain, transferLog, word } from '#devnet/evm'
import { createProject } from '../support/project.ts'

const at = (id: number) => `0x${id.toString(16).padStart(8, '0').padStart(40, 'a')}`
const made = (by: number, child: number) => ({
  address: at(by),
  topics: [toEventSelector('Made(address)')],
  data: word(at(child)),
})
const moved = (id: number, amount: number) => transferLog(at(id), at(98), at(99), BigInt(amount))

it('keeps the grandchildren of two factories through a gap between entries, a reorg and a bump', async () => {
  const chain = new SimulatedChain()
  chain.mine([moved(100, 1), made(10, 100), made(1, 10), moved(10, 90)])
  // No entry is indexed in block 2, but the contracts that it makes are.
  chain.mine([made(2, 20), made(20, 200), moved(200, 91)])
  chain.mine([moved(200, 2), moved(100, 3)])
  chain.head += 20
  const node = await EvmNode.start(chain)
  onTestFinished(() => node.close())
  const step = { event: 'Made(address child)', parameter: 'child' }
  const entry = { standard: 'erc20', factory: { address: [at(1), at(2)], ...step, nested: step } }
  const config = (app_version: string, more: object) => {
    const contracts = [
      { ...entry, name: 'early', end_block: 1 },
      { ...entry, name: 'pool', start_block: 3, ...more },
    ]
    return {
      app_version,
      sources: { eth: { chain: 'evm', urls: [node.url], start_block: 1, poll_interval_ms: 50, contracts } },
    }
  }
  const project = await createProject(config('1', {}))
  const rows = async () => {
    const sql = `select t.value::int, e.meta ? 'transaction' as sent
      from chainsink.pool_transfer t join chainsink.events e using (block_number, event_index) order by block_number, event_index`
    return (await project.query(sql)).map(Object.values)
  }

  chain.mine([made(2, 21), made(21, 210), moved(210, 92)])
  const cli = await project.start()
  await project.waitForBlock('eth', chain.head)
  chain.rewind(1)
  chain.mine([made(21, 210), moved(210, 93), moved(101, 4), made(10, 101)])
  chain.mine([moved(210, 94), moved(101, 5)])
  await project.waitForBlock('eth', chain.head)
  expect(await rows()).toEqual([1, 2, 3, 4, 5].map((value) => [value, false]))
  expect((await cli.get('/v1/events?contract=pool')).body.data).toHaveLength(5)
  await cli.stop()

  chain.head += 20
  project.writeConfig(config('2', { include_transaction: true }))
  expect((await project.run('start', '--once')).code).toBe(0)
  expect(await rows()).toEqual([1, 2, 3, 4, 5].map((value) => [value, value > 1]))
  expect(
    (await project.run('rescan', '--source', 'eth', '--from', '1', '--to', String(chain.head), '--json')).stdout,
  ).toContain('"changed": false')
})
