import { erc20Abi } from 'viem'
import { describe, expect, it } from 'vitest'
import { missingSelectors } from '#core'
import { KNOWN_TOPICS } from './decode/abi/standards.ts'
import adapter from './index.ts'
import { OTHER, openSource, parseContract, signal, TOKEN } from './test/harness.ts'

const TRANSFER = 'event Transfer(address indexed from, address indexed to, uint256 value)'
const TRANSFER_TOPIC = KNOWN_TOPICS.get('Transfer(address,address,uint256)')
const offline = (...contracts: object[]) => openSource(['http://127.0.0.1:1'], contracts)

describe('abi', () => {
  const plain = JSON.stringify(erc20Abi)
  const transferOf = (abi: unknown, file = '') =>
    parseContract({ address: TOKEN, abi }, { 'my abi (1).json': file }).abi.find(({ name }: any) => name === 'Transfer')
  const expected = {
    type: 'event',
    name: 'Transfer',
    inputs: [
      { name: 'from', type: 'address', indexed: true },
      { name: 'to', type: 'address', indexed: true },
      { name: 'value', type: 'uint256' },
    ],
  }

  it.each([
    ['a plain list', plain],
    ['a Hardhat artifact', `{"_format":"hh-sol-artifact-1","contractName":"T","abi":${plain},"bytecode":"0x"}`],
    ['a Foundry artifact', `{"abi":${plain},"bytecode":{"object":"0x"},"metadata":{}}`],
    ["solc's metadata", `{"compiler":{},"output":{"abi":${plain}}}`],
    ["an explorer's getabi reply", JSON.stringify({ status: '1', message: 'OK', result: plain })],
    ["an explorer's getsourcecode reply", JSON.stringify({ status: '1', result: [{ SourceCode: '', ABI: plain }] })],
    ['a JSON list of signatures', JSON.stringify([TRANSFER])],
    ['a signature a line', `function name() view returns (string)\r\n${TRANSFER};\r\n`],
  ])('reads a file that holds %s', (_, file) => {
    expect(transferOf('my abi (1).json', file)).toEqual(expected)
  })

  it.each([
    [TRANSFER],
    [[TRANSFER]],
    [' Transfer (address indexed from,\n address indexed to, uint value); '],
    [plain],
    [erc20Abi],
  ])('reads it inline, form %#', (abi) => expect(transferOf(abi)).toEqual(expected))

  it('reads structs and anonymous events, and reads its own output unchanged', () => {
    const abi = ['struct Pair { uint128 a; string b; }', 'event Set(Pair[] pairs, tuple(bool x) t) anonymous']
    const parsed = parseContract({ address: TOKEN, abi })
    expect(parsed.abi).toMatchObject([
      { anonymous: true, inputs: [{ type: 'tuple[]', components: [{ name: 'a' }, { name: 'b' }] }, { type: 'tuple' }] },
    ])
    expect(parseContract(JSON.parse(JSON.stringify(parsed)))).toEqual(parsed)
  })

  it.each([
    [{ abi: 'missing.json' }, 'missing.json does not exist'],
    [{ abi: 'unverified.json' }, 'Contract source code not verified'],
    [{ abi: 'cut.json' }, 'cut.json:1:9: not valid JSON'],
    [{ abi: 'other.json' }, 'expected a list of ABI entries'],
    [{ abi: [] }, 'holds no event'],
    [{ abi: 'event Open(address who' }, 'is not a signature'],
    [{ abi: 'Open(address who' }, 'is not a signature'],
    [{ abi: 'event Open' }, 'is not a signature'],
    [{ abi: 'token (2).json' }, 'token (2).json does not exist'],
    [{ abi: 'event Bad(adress who)' }, 'is not a signature'],
    [{ abi: [{ type: 'event', name: 'Bad', inputs: [{ type: 'uint7' }] }] }, /event Bad: .*uint7/],
    [{ abi: 'Bad(bool indexed, bool indexed, bool indexed, bool indexed)' }, 'more than 3 indexed'],
    [{ abi: 'event Note(bytes4 indexed sig) anonymous', address: '*' }, 'needs listed addresses'],
    [{ abi: 'function f()', address: '*' }, 'would match nothing'],
    [{ standard: 'erc20', events: ['Tranfser'] }, 'Known events: Transfer, Approval.'],
    [{ address: '0x1234' }, 'not an EVM address'],
  ])('refuses %j', (entry, message) => {
    const files = {
      'unverified.json': '{"status":"0","message":"NOTOK","result":"Contract source code not verified"}',
      'cut.json': '[{"type":',
      'other.json': '{"name":"a package"}',
    }
    expect(() => parseContract({ address: TOKEN, ...entry }, files)).toThrow(message)
  })
})

it('spells addresses and hashes in lower case with 0x', () => {
  expect(parseContract({ address: ` ${TOKEN.slice(2).toUpperCase()} ` })).toEqual({ address: [TOKEN] })
  expect(adapter.spellHash(`0X${'AB'.repeat(32)}`)).toBe(`0x${'ab'.repeat(32)}`)
  expect([adapter.spellHash(TOKEN), adapter.spellAddress('vitalik.eth')]).toEqual([null, null])
})

describe('selectors', () => {
  it('do not depend on how a listed contract is decoded', () => {
    for (const entry of [{}, { standard: 'erc721' }, { abi: TRANSFER }]) {
      expect(offline({ address: TOKEN, ...entry }).selectors).toEqual([`logs/${TOKEN}`])
    }
  })

  it('hold topics for any address and for an events filter, and leave out what another covers', () => {
    const anyTransfer = { address: '*', standard: ['erc20', 'erc721'], events: 'Transfer' }
    const narrow = offline({ address: [TOKEN, OTHER], events: 'Transfer' }, { address: OTHER }).selectors!
    expect(narrow).toEqual([`logs/${TOKEN}/${TRANSFER_TOPIC}`, `logs/${OTHER}`])
    expect(offline(anyTransfer, { address: TOKEN, events: 'Transfer' }).selectors).toEqual([`logs/*/${TRANSFER_TOPIC}`])
    expect(offline(anyTransfer, { address: '*' }, { address: TOKEN }).selectors).toEqual(['logs/*'])
    expect(missingSelectors(offline(anyTransfer).selectors!, narrow)).toEqual([`logs/${OTHER}`])
  })
})

it('describes the events of named contracts, with overloads told apart', async () => {
  const abi = 'event Set(string indexed key, uint8[] indexed tags, int8 level, bool, (bool x) detail, bytes note)'
  const source = offline(
    { name: 'mix', address: TOKEN, standard: ['erc20', 'erc721'], abi, events: ['Set', 'Transfer'] },
    { address: OTHER, abi },
  )
  const shapes = await source.describeEvents!(signal)
  expect(
    shapes.map(
      ({ name, columns }) => `${name}: ${columns.map((column) => `${column.name} ${column.type}`).join(', ')}`,
    ),
  ).toEqual([
    'Set: key text, tags text, level numeric, arg3 boolean, detail jsonb, note text',
    'Transfer: from text, to text, value numeric',
    'Transfer: from text, to text, tokenId numeric',
  ])
  expect(shapes[2]).toMatchObject({
    contractName: 'mix',
    addresses: [TOKEN],
    match: { argKeys: ['from', 'to', 'tokenId'] },
  })
})
