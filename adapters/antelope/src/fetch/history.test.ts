import { expect, it } from 'vitest'
import { type ActionSpec, abiBytes, contractAbi, SimulatedChain, setAbi } from '#devnet/antelope'
import { eventsOf, factsOf, indexChain, open, serve } from '../test/harness.ts'

const APP = [{ address: 'app', tables: ['notes'] }]
const abiWith = (field: string) => contractAbi({ post: `${field}:uint8` }, { notes: `${field}:uint8` })
const deploy = (field: string) => setAbi('app', abiBytes(abiWith(field)))
const post: ActionSpec = { account: 'app', name: 'post', data: Buffer.of(1) }
const note = { code: 'app', scope: 'app', table: 'notes', key: 1n, value: Buffer.of(1) }
/** The field name shows which ABI read each row. */
const versions = (blocks: any[]) => eventsOf(blocks).map(({ args }) => args && Object.keys(args)[0])

function chainOf(...blocks: ActionSpec[][]) {
  const chain = new SimulatedChain()
  for (const actions of blocks) chain.produce({ transactions: [{ actions }] })
  return chain
}

it('switches at the setabi, inline ones too, and reads rows by the ABI at the end of the block', async () => {
  const chain = chainOf([deploy('one'), post])
  const proposal = { account: 'eosio.msig', name: 'exec', data: Buffer.of(), inline: [deploy('two')] }
  chain.produce({ transactions: [{ actions: [post, proposal, post] }], rows: [note] })
  expect(versions((await indexChain(chain, APP, { rpc: false })).blocks)).toEqual(['one', 'one', 'two', 'two'])
})

it('ignores a setabi that failed, or that is not the system action', async () => {
  const chain = chainOf([deploy('one')], [{ ...deploy('fake'), account: 'mallory', notify: ['eosio'] }])
  const failed = new SimulatedChain()
  failed.produce({ transactions: [{ status: 2, actions: [deploy('failed')] }] })
  chain.produce()
  chain.at(4)!.traces = failed.at(2)!.traces
  chain.produce({ transactions: [{ actions: [post] }] })
  expect(versions((await indexChain(chain, APP, { rpc: false })).blocks)).toEqual(['one'])
})

it('stores rows raw while the ABI is garbage or empty', async () => {
  const broken = [Buffer.of(255, 255, 3), Buffer.of()].map((bytes) => [setAbi('app', bytes), post])
  const { blocks, events } = await indexChain(chainOf([deploy('one'), post], ...broken, [deploy('two'), post]), APP)
  expect(versions(blocks)).toEqual(['one', null, null, 'two'])
  expect(events[1]!.meta!.data).toBe('01')
})

it("continues from facts, not from today's ABI", async () => {
  const node = await serve(chainOf([deploy('one')], [post], [deploy('two'), post]))
  const first = await open([node], APP).fetch({ from: 2, to: 2 })
  expect(first[0]!.items).toBe(1)
  const { source, read, warnings } = open([node], APP)
  const facts = factsOf(source.decode(first[0]!))
  expect(versions(await read({ from: 3, to: 4, facts }))).toEqual(['one', 'two'])
  expect(warnings).toEqual([])
})

it("starts in mid-history with today's ABI, and warns when that proves to be a guess", async () => {
  const node = await serve(chainOf([deploy('one')], [post], [deploy('two'), post]))
  const { read, warnings } = open([node], APP)
  expect(versions(await read({ from: 3, to: 4 }))).toEqual(['two', 'two'])
  expect(warnings).toEqual([{ account: 'app', block: 4 }])
})

it('notices a change in blocks that it did not read', async () => {
  const node = await serve(chainOf([deploy('one'), post], [deploy('two')], [post]))
  const { read } = open([node], APP)
  const facts = factsOf(await read({ from: 2, to: 2 }))
  expect(versions(await read({ from: 4, to: 4, facts }))).toEqual(['two'])
  expect(versions(await open([node], APP, { rpc: false }).read({ from: 4, to: 4, facts }))).toEqual([null])
})

it('prefers the ABIs that the config gives for a range, also for what is archived', async () => {
  const node = await serve(chainOf([deploy('chain'), post], [post], [post], [post]))
  const abi = [
    { file: 'old.json', to_block: 2 },
    { file: 'new.json', from_block: 4, to_block: 4 },
  ]
  const files = { 'old.json': abiWith('old'), 'new.json': { account_name: 'app', abi: abiWith('new') } }
  const { source } = open([node], [{ address: 'app', abi }], { files })
  const archived = await open([node], APP).fetch({ from: 2, to: 5 })
  expect(versions(archived.flatMap((batch) => source.decode(batch)))).toEqual(['old', 'chain', 'new', 'chain'])
})

it('fails over between rpc_urls, and waits rather than store rows raw when none answers', async () => {
  const chain = chainOf([deploy('one')], [post])
  const [good, bad] = [await serve(chain), await serve(chain, { behaviour: { fault: () => 'malformed' } })]
  const through = (...rpc_urls: string[]) => open([good], APP, { tuning: { rpc_urls } }).read({ from: 3, to: 3 })
  expect(versions(await through(bad.keys.rpc_urls[0], `${good.keys.rpc_urls[0]}/v1/chain/`))).toEqual(['one'])
  await expect(through(bad.keys.rpc_urls[0])).rejects.toMatchObject({ retryable: true })
})
