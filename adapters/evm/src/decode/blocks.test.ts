import { encodeAbiParameters, keccak256, parseAbiParameters, toEventSelector } from 'viem/utils'
import { describe, expect, it } from 'vitest'
import { word } from '#devnet/evm'
import { packLogs } from '../packed-logs.ts'
import { pack } from '../raw.ts'
import { ALICE, BOB, OTHER, openSource, TOKEN } from '../test/harness.ts'

const MAX = 2n ** 256n - 1n
const encode = (types: string, ...values: unknown[]) => encodeAbiParameters(parseAbiParameters(types), values as any)
const log = (signature: string, indexed: (string | bigint)[], data = '0x', address = TOKEN) => ({
  address,
  topics: [toEventSelector(signature), ...indexed.map(word)],
  data,
})
const transfer = (indexed: (string | bigint)[], data?: string, address?: string) =>
  log('Transfer(address,address,uint256)', indexed, data, address)
const fungible = transfer([ALICE, BOB], word(MAX))
const unique = transfer([0n, BOB, 7n])
const unknown = log('Other()', [], '0x01')
const rawOf = ({ topics, data }: any) => ({ name: null, args: null, meta: { topics, data } })

function batchOf(logs: object[]) {
  const packed = packLogs(logs.map((one: any, index) => ({ index, txHash: word(2), ...one })))
  return {
    from: 1,
    to: 1,
    parentHash: null,
    lastHash: null,
    items: logs.length,
    ...pack([{ number: 1, hash: word(1), time: 5, logs: packed }]),
  }
}

function decode(contracts: object | object[], ...logs: object[]) {
  const [{ events, transfers }] = openSource(['http://127.0.0.1:1'], [contracts].flat()).decode(batchOf(logs)) as any
  const moves = transfers.map(({ eventIndex, tokenId, from, to, amount }: any) => [
    Number(eventIndex),
    tokenId,
    from,
    to,
    amount,
  ])
  return { events, moves, names: events.map(({ name }: any) => name), errors: events.map(({ error }: any) => error) }
}

describe('token standards', () => {
  it('tells ERC-20 from ERC-721 by the number of topics, with exact amounts', () => {
    const { events, moves } = decode({ address: '*', standard: ['erc721', 'erc20'] }, fungible, unique, unknown)
    const common = { txHash: word(2), contract: TOKEN, kind: 'event', name: 'Transfer', success: true, meta: null }
    expect(events).toEqual([
      { ...common, index: 0n, args: { from: ALICE, to: BOB, value: String(MAX) } },
      { ...common, index: 1n, args: { from: `0x${'0'.repeat(40)}`, to: BOB, tokenId: '7' } },
    ])
    expect(moves).toEqual([
      [0, null, ALICE, BOB, MAX],
      [1, '7', null, BOB, 1n],
    ])
  })

  it('leaves the other standard out for any address, and keeps it raw with an error for a listed one', () => {
    expect(decode({ address: '*', standard: 'erc20' }, unique).events).toEqual([])
    const { events, moves } = decode({ address: TOKEN, standard: 'erc20' }, unique, unknown, {
      ...fungible,
      address: OTHER,
    })
    expect(events).toMatchObject([
      { ...rawOf(unique), error: expect.stringContaining('4 topics, not 3') },
      rawOf(unknown),
    ])
    expect(events[1].error).toBeUndefined()
    expect(moves).toEqual([])
  })

  it('moves nothing for a transfer that does not fit', () => {
    const mismatches = [transfer([ALICE, BOB], '0x01'), transfer([MAX, BOB], word(1))]
    const { events, errors, moves } = decode({ address: '*', standard: 'erc20' }, ...mismatches)
    expect(events).toMatchObject(mismatches.map(rawOf))
    expect(errors).toEqual([expect.stringContaining('too short'), expect.stringContaining('does not fit address')])
    expect(moves).toEqual([])
  })

  it('gives a transfer for each id of an ERC-1155 batch, and none when the lists differ in length', () => {
    const batch = (ids: bigint[], values: bigint[]) =>
      log(
        'TransferBatch(address,address,address,uint256[],uint256[])',
        [BOB, ALICE, 0n],
        encode('uint256[], uint256[]', ids, values),
      )
    const single = log(
      'TransferSingle(address,address,address,uint256,uint256)',
      [BOB, ALICE, BOB],
      encode('uint256, uint256', MAX, 3n),
    )
    const { moves, errors } = decode(
      { address: TOKEN, standard: 'erc1155' },
      single,
      batch([1n, 1n], [5n, 6n]),
      batch([1n], []),
    )
    expect(moves).toEqual([
      [0, String(MAX), ALICE, BOB, 3n],
      [1, '1', ALICE, null, 5n],
      [1, '1', ALICE, null, 6n],
    ])
    expect(errors).toEqual([undefined, undefined, expect.stringContaining('1 ids for 0 values')])
  })

  it('counts wraps only for an address listed under weth', () => {
    const wraps = [
      log('Deposit(address,uint256)', [ALICE], word(9)),
      log('Withdrawal(address,uint256)', [ALICE], word(4)),
    ]
    expect(decode({ address: TOKEN, standard: 'weth' }, ...wraps, fungible).moves).toEqual([
      [0, null, null, ALICE, 9n],
      [1, null, ALICE, null, 4n],
      [2, null, ALICE, BOB, MAX],
    ])
    for (const entry of [
      { address: '*', standard: 'weth' },
      { address: TOKEN, abi: 'Deposit(address indexed dst, uint wad)' },
      { address: TOKEN },
    ]) {
      expect(decode(entry, ...wraps).moves).toEqual([])
    }
  })

  it.each([TOKEN, '*'])(
    'presumes the token standards for %s alone, and keeps the rest raw without an error',
    (address) => {
      const early = transfer([], encode('address, address, uint256', ALICE, BOB, 1n))
      const { events, names, errors, moves } = decode({ address }, fungible, unique, early, {
        address: TOKEN,
        topics: [],
        data: '0x',
      })
      expect(names).toEqual(['Transfer', 'Transfer', null, null])
      expect(events[2]).toMatchObject(rawOf(early))
      expect(errors.filter(Boolean)).toEqual([])
      expect(moves).toHaveLength(2)
    },
  )
})

describe('ABIs', () => {
  it("uses the ABI's names and still finds the transfer, once, however many entries match", () => {
    const abi = 'event Transfer(address indexed src, address indexed dst, uint wad)'
    const { events, moves } = decode(
      [{ address: '*', standard: 'erc20' }, { address: TOKEN }, { address: TOKEN, abi, standard: 'erc20' }],
      fungible,
    )
    expect(events).toMatchObject([{ args: { src: ALICE, dst: BOB, wad: String(MAX) } }])
    expect(moves).toEqual([[0, null, ALICE, BOB, MAX]])
  })

  it('keeps an indexed string as its hash, and the raw log beside text that was changed', () => {
    const hash = keccak256(Buffer.from('key'))
    const note = log('Note(string,string)', [hash], encode('string', 'a\0b'))
    expect(decode({ address: TOKEN, abi: 'Note(string indexed key, string text)' }, note).events).toMatchObject([
      { args: { key: hash, text: 'a\ufffdb' }, meta: rawOf(note).meta },
    ])
  })

  it('loses no value to a missing, repeated or unsafe name', () => {
    const inputs = ['', 'arg0', 'x', 'x', '__proto__'].map((name) => ({ name, type: 'uint8' }))
    const odd = log('Odd(uint8,uint8,uint8,uint8,uint8)', [], encode('uint8[5]', [0, 1, 2, 3, 4]))
    const { events } = decode({ address: TOKEN, abi: [{ type: 'event', name: 'Odd', inputs }] }, odd)
    expect(events[0].args).toEqual({ arg0_: 0, arg0: 1, x: 2, arg3: 3, arg4: 4 })
  })

  it('stores only the events that are asked for', () => {
    const approval = log('Approval(address,address,uint256)', [ALICE, BOB], word(1))
    expect(
      decode({ address: TOKEN, standard: 'erc20', events: 'Approval' }, fungible, approval, unknown),
    ).toMatchObject({ names: ['Approval'], moves: [] })
  })

  it('decodes an anonymous event only where one layout explains the log', () => {
    const abi = [
      'Who(address indexed who, uint8 level) anonymous',
      'Bare(uint256 value) anonymous',
      'Flag(bool on) anonymous',
    ]
    const anonymous = (topics: string[], data: string) => ({ address: TOKEN, topics, data })
    const logs = [
      anonymous([word(ALICE)], word(3)),
      anonymous([], word(2)),
      anonymous([], word(1)),
      log('Other(uint8)', [], word(3)),
    ]
    const { events, names, errors } = decode({ address: TOKEN, abi }, ...logs)
    expect(names).toEqual(['Who', 'Bare', null, null])
    expect(events[0].args).toEqual({ who: ALICE, level: 3 })
    expect(errors[2]).toContain('Bare(uint256), Flag(bool)')
  })
})

describe('the archive format', () => {
  const source = openSource(['http://127.0.0.1:1'])
  const address = (hex: string) => `14 ${hex.slice(2)}`
  // Index 300 with three topics, then index 301 with the same fields but no transaction and no amount.
  const first = `ac02 03 21 01 02 02 ${address(TOKEN)} 02 20 ${'ff'.repeat(32)} 02 20 ${fungible.topics[0].slice(2)}
    0e ${address(ALICE)} 0e ${address(BOB)}`
  const bytes = Buffer.from(`${first} ad02 03 01 00 22 00 00 00 00`.replace(/\s/g, ''), 'hex')
  const stored = { format: 1, blocks: [{ number: 1, hash: word(1), time: 5, logs: [2, bytes.length] }] }

  it('stays readable', () => {
    expect(source.decode({ ...batchOf([]), raw: stored, bytes })).toMatchObject([
      {
        number: 1,
        hash: word(1),
        time: 5000,
        transfers: [
          { eventIndex: 300n, txHash: word(2), token: TOKEN, from: ALICE, to: BOB, amount: MAX },
          { eventIndex: 301n, txHash: null, token: TOKEN, from: ALICE, to: BOB, amount: 0n },
        ],
      },
    ])
  })

  it('is refused when it is newer than this release', () => {
    expect(() => source.decode({ ...batchOf([]), raw: { ...stored, format: 2 } })).toThrow('upgrade chainsink')
  })
})
