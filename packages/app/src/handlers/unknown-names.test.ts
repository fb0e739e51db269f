import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { parseConfig } from '../config/load.ts'
import { findUnknownNames } from './unknown-names.ts'

const dir = mkdtempSync(join(tmpdir(), 'chainsink-test-'))
afterAll(() => rmSync(dir, { recursive: true }))

const urls = ['http://127.0.0.1:1']
const address = (digit: string) => `0x${digit.repeat(40)}`
const abi = ['event Filled(uint256 orderId, (address maker, uint256[] fees)[] legs)']
const structs = [{ name: 'bid', base: '', fields: [{ name: 'price', type: 'uint64' }] }]
const actions = [{ name: 'placebid', type: 'bid', ricardian_contract: '' }]
writeFileSync(join(dir, 'market.abi'), JSON.stringify({ version: 'eosio::abi/1.1', structs, actions }))

const SOURCES: Record<string, object> = {
  book: { chain: 'evm', urls, contracts: [{ name: 'c', address: address('a'), abi }] },
  unnamed: { chain: 'evm', urls, contracts: [{ address: address('a'), abi }] },
  bare: { chain: 'evm', urls, contracts: [{ name: 'c', address: address('a') }] },
  overlapped: {
    chain: 'evm',
    urls,
    contracts: [
      { name: 'c', address: address('a'), abi },
      { address: '*', standard: 'erc20' },
    ],
  },
  near: { chain: 'near', urls, contracts: [{ name: 'c', address: 'wrap.near', standard: 'nep141' }] },
  soroban: { chain: 'soroban', urls, contracts: [{ name: 'c', address: '*', standard: 'sep41' }] },
  concordium: { chain: 'concordium', urls, contracts: [{ name: 'c', address: '<1,0>', standard: 'cis2' }] },
  antelope: {
    chain: 'antelope',
    urls: ['ws://127.0.0.1:1'],
    contracts: [{ name: 'c', address: 'market', abi: 'market.abi' }],
  },
}

async function judge(source: string, event: string, path: string, each?: string) {
  const contract = source === 'unnamed' ? address('a') : 'c'
  const table = { name: 't', contract, event, each, columns: [{ name: 'value', type: 'text', path }] }
  return findUnknownNames(await parseConfig({ sources: { main: SOURCES[source] }, tables: [table] }, dir))
}

test.each<[string, string, string, string, string?]>([
  ['book', 'filled', 'args.orderId', 'no event "filled". Did you mean "Filled"?'],
  ['book', 'Swap', 'args.orderId', 'Use one of: Filled'],
  ['unnamed', 'Filed', 'args.orderId', 'Did you mean "Filled"?'],
  ['book', 'Filled', 'args.order', 'Filled has no argument "order". Did you mean "orderId"?'],
  ['book', 'Filled', 'args.legs.0.makr', 'no argument "legs.0.makr". Did you mean "maker"?'],
  ['book', 'Filled', 'item.fee', 'Did you mean "fees"?', 'args.legs'],
  ['near', 'ft_tranfser', 'args', 'Did you mean "ft_transfer"?'],
  ['near', 'ft_transfer', 'item.amuont', 'Did you mean "amount"?', 'args'],
  ['soroban', 'Transfer', 'args.amount', 'Did you mean "transfer"?'],
  ['concordium', 'Transfer', 'args.amont', 'Did you mean "amount"?'],
  ['antelope', 'placebids', 'args.price', 'Did you mean "placebid"?'],
])('%s: %s at %s is a mistake: %s', async (source, event, path, message, each) => {
  expect(await judge(source, event, path, each)).toMatchObject([
    { message: expect.stringContaining(message), isCertain: true },
  ])
})

test.each<[string, string, string, string?]>([
  ['book', 'Filled', 'args.order_id'],
  ['book', 'Filled', 'item.fees.2', 'args.legs'],
  ['book', 'Filled', 'meta.anything'],
  ['bare', 'Swap', 'args.amount'],
  ['overlapped', 'Transfer', 'args.value'],
  ['near', 'ft_transfer_call', 'args.amount'],
  ['near', 'nft_transfer', 'args.0.token_ids'],
  ['near', 'ft_transfer', 'args.0.amount'],
  ['soroban', 'transfer', 'args.extra.note'],
  ['soroban', 'swap', 'args.topics.1'],
])('%s: %s at %s may well exist', async (source, event, path, each) => {
  expect(await judge(source, event, path, each)).toEqual([])
})

test('a name that an older ABI may have had is only doubted', async () => {
  expect(await judge('antelope', 'withdraw', 'args.price')).toMatchObject([{ isCertain: false }])
})

test("a handler's mistake is given with its line", async () => {
  writeFileSync(
    join(dir, 'handlers.ts'),
    `import { defineHandlers } from 'chainsink'
     export default defineHandlers({ tables: {} })
       .on({ contract: 'c', event: 'filled' }, () => {})
       .on({ contract: 'c', event: 'Filled', args: { order_id: 'numeric?' } }, () => {})`,
  )
  const config = await parseConfig({ sources: { main: SOURCES.book }, handlers: 'handlers.ts' }, dir)
  expect((await findUnknownNames(config)).map(({ message }) => message)).toEqual([
    expect.stringMatching(/^handlers.ts:3: .*Did you mean "Filled"/),
    expect.stringMatching(/^handlers.ts:4: .*Did you mean "orderId"/),
  ])
})
