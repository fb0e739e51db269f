import { Spec } from '@stellar/stellar-sdk/contract'
import * as xdr from '@stellar/stellar-sdk/xdr'
import { describe, expect, it } from 'vitest'
import { accountAddress, contractAddress, eventSpecXdr, scv } from '#devnet/soroban'
import { openSource, parseContract, rowsOf, signal, startNode } from '../test/harness.ts'
import { eventShapes } from './shapes.ts'
import { text } from './xdr/writer.ts'

const POOL = contractAddress('pool')
const ann = accountAddress('ann')
const swap = eventSpecXdr({
  name: 'Swap',
  prefix: ['pool', 'swap'],
  topics: { trader: 'address' },
  data: { amount: 'i128', note: { option: { value_type: 'string' } } },
})
const sync = eventSpecXdr({ name: 'Sync', prefix: ['pool'], data: { a: 'u64', open: 'bool' }, format: 'vec' })
const paused = eventSpecXdr({ name: 'Paused', prefix: ['pool'], data: { by: 'address' }, format: 'single_value' })
const abi = [swap, sync, paused]

const swapTopics = [scv.string('pool'), scv.symbol('swap'), scv.address(ann)]
const swapped = {
  contract: POOL,
  topics: swapTopics,
  value: scv.struct({ amount: scv.i128(-5n), note: scv.string('hi') }),
}
const inPool = (value: string) => ({ contract: POOL, topics: [scv.symbol('pool')], value })
const emitted = [swapped, inPool(scv.vec(scv.u64(2n ** 64n - 1n), scv.bool(true))), inPool(scv.address(ann))]

describe('events with a spec', () => {
  it('are told apart by prefix and types, and named as the SDK names them', async () => {
    const { events } = await rowsOf([{ address: POOL, abi }], emitted)
    expect(events.map(({ name, args, meta }) => [name, meta!.event, args, meta!.value_xdr])).toEqual([
      ['pool', 'Swap', { trader: ann, amount: '-5', note: 'hi' }, undefined],
      ['pool', 'Sync', { a: '18446744073709551615', open: true }, undefined],
      ['pool', 'Paused', { by: ann }, undefined],
    ])
    const sdk = new Spec(abi)
    const parsed = emitted.map(({ topics, value }) => sdk.parseEvent(topics, value)!)
    expect(events.map(({ meta, args }) => [meta!.event, Object.keys(args!)])).toEqual(
      parsed.map(({ name, data }) => [name, Object.keys(data)]),
    )
  })

  it('keep their XDR when an upgrade adds a field or changes a type', async () => {
    const added = scv.struct({ amount: scv.i128(1n), fee: scv.u32(3) })
    const changed = scv.struct({ amount: scv.u32(1) })
    const { events } = await rowsOf(
      [{ address: POOL, abi, events: 'Swap' }],
      [added, changed].map((value) => ({ ...swapped, value })),
    )
    expect(events).toMatchObject([
      { args: { trader: ann, amount: '1', note: null }, meta: { value_xdr: added } },
      { args: { data: { amount: 1 } }, meta: { value_xdr: changed }, error: expect.stringContaining('Swap') },
    ])
  })

  it("are filtered by first topic or by the spec's name", async () => {
    const all = [...emitted, { contract: POOL, topics: [scv.symbol('other')] }]
    const count = async (entry: object) => (await rowsOf([{ address: POOL, abi, ...entry }], all)).events.length
    const entries = [{}, { events: 'pool' }, { events: ['Sync'] }, { address: '*' }]
    expect(await Promise.all(entries.map(count))).toEqual([4, 3, 1, 3])
  })

  it('are described for typed views, with those of the standard', async () => {
    const { urls } = await startNode()
    const entry = { name: 'amm', address: POOL, abi, standard: 'sep41', events: ['Sync', 'burn'] }
    const shapes = await openSource(urls, [entry, { address: POOL, abi }]).describeEvents!(signal)
    expect(shapes.map(({ label }) => label)).toEqual([undefined, 'Sync'])
    expect(
      shapes.map(({ name, match, columns }) => [name, match!.meta, columns.map((one) => `${one.name} ${one.type}`)]),
    ).toEqual([
      ['burn', { standard: 'sep41' }, ['from text', 'amount numeric', 'asset text']],
      ['pool', { event: 'Sync' }, ['a numeric', 'open boolean']],
    ])
  })
})

describe('events without a spec', () => {
  it('are stored whatever they hold', async () => {
    const nested = Buffer.from(`${'000000100000000100000001'.repeat(5000)}00000001`, 'hex').toString('base64')
    const { events } = await rowsOf(
      [{ address: POOL }],
      [
        { contract: POOL, topics: [] },
        { contract: POOL, topics: [1, 2, 3, 4, 5].map(scv.u32) },
        { contract: POOL, topics: [scv.string('a\0b')] },
        inPool(nested),
        inPool('AAAAYw=='),
      ],
    )
    expect(events).toMatchObject([
      { name: null, args: { topics: [], data: null } },
      { name: null, args: { topics: [1, 2, 3, 4, 5] } },
      { name: 'a\ufffdb', meta: { topics_xdr: [scv.string('a\0b')] } },
      { name: 'pool', args: null, meta: { value_xdr: nested }, error: expect.stringContaining('too deeply') },
      { name: 'pool', args: null, meta: { value_xdr: 'AAAAYw==' }, error: expect.stringContaining('type 99') },
    ])
  })
})

describe('the abi key', () => {
  it.each(['base64', 'json'])('gives lists and structs their types from %s, and stores none of them', async (form) => {
    const udt = (name: string) => ({ udt: { name } })
    const struct = (name: string, fields: object) => ({
      udt_struct_v0: {
        doc: '',
        lib: '',
        name,
        fields: Object.entries(fields).map(([name, type]) => ({ doc: '', name, type })),
      },
    })
    const own = [
      struct('Leg', {
        amount: 'i128',
        side: udt('Side'),
        pair: udt('Pair'),
        memo: { option: { value_type: 'string' } },
      }),
      struct('Pair', { 0: 'u32', 1: 'u32' }),
      { udt_enum_v0: { doc: '', lib: '', name: 'Side', cases: [{ doc: '', name: 'Buy', value: 0 }] } },
    ].map((entry) => xdr.ScSpecEntry.fromJson(entry))
    const data = { legs: { vec: { element_type: udt('Leg') } }, fee: { option: { value_type: 'u64' } }, by: 'address' }
    const all = [xdr.ScSpecEntry.fromXdr(eventSpecXdr({ name: 'Trade', prefix: ['trade'], data }), 'base64'), ...own]
    const spec = JSON.stringify(all.map((entry) => (form === 'json' ? entry.toJson() : entry.toXdr('base64'))))
    const contract = parseContract({ name: 'amm', address: POOL, abi: 'spec.json' }, { 'spec.json': spec })
    expect(eventShapes(contract)[0]!.nested).toEqual({
      legs: { list: { fields: { amount: 'numeric', side: 'numeric', pair: 'jsonb?', memo: 'text?' } } },
      fee: 'numeric?',
    })
    expect(Object.keys(contract.abi![0]!)).toEqual(['name', 'prefix', 'topics', 'data', 'format'])
  })

  const entries = abi.map((entry) => Buffer.from(entry, 'base64'))
  const stream = Buffer.concat(entries)
  const wasm = (section: string) => {
    const content = Buffer.concat([Buffer.of(section.length), Buffer.from(section), stream])
    const size = [(content.length & 0x7f) | 0x80, content.length >> 7]
    return Buffer.concat([Buffer.from('\0asm\x01\0\0\0'), Buffer.of(0, ...size), content])
  }

  it.each([
    ['Wasm', wasm('contractspecv0')],
    ['binary XDR', stream],
    ['wrapped base64', stream.toString('base64').replace(/.{76}/g, '$&\r\n')],
    ['an entry a line', abi.join('\n')],
    ['a JSON list of base64', JSON.stringify(abi)],
    ['SEP-51 JSON', JSON.stringify(entries.map((entry) => xdr.ScSpecEntry.fromXdr(entry).toJson()))],
  ])('reads %s', (_, content) => {
    const parsed = parseContract({ address: POOL, abi: 'pool.spec' }, { 'pool.spec': content })
    expect(parsed.abi!.map(({ name }) => name)).toEqual(['Swap', 'Sync', 'Paused'])
    expect(parsed).toEqual(JSON.parse(JSON.stringify(parseContract({ address: POOL, abi }))))
  })

  it.each([
    [wasm('contractmetav0'), /pool.spec is not a contract spec/],
    [stream.subarray(0, -3), /is not a contract spec/],
    ['{"abi": []}', /not Wasm, XDR, base64/],
    ['[]', /declares no events/],
  ])('refuses what declares no events (%#)', (content, message) => {
    expect(() => parseContract({ address: POOL, abi: 'pool.spec' }, { 'pool.spec': content })).toThrow(message)
  })

  it('takes the long names of protocol 30, in XDR and in JSON', async () => {
    const [name, typeName] = [`::${'pool::'.repeat(160)}Swap`, `::${'pool::'.repeat(20)}Side`]
    const declared = { name: 'EVNT', prefix: ['pool'], data: { side: { udt: { name: 'TYPE' } } } }
    const short = Buffer.from(eventSpecXdr({ ...declared, format: 'single_value' }), 'base64')
    const lengthened = short
      .toString('latin1')
      .replace(/.{4}(EVNT|TYPE)/gs, (_, mark) => text(mark === 'EVNT' ? name : typeName).toString('latin1'))
    const json = JSON.stringify([xdr.ScSpecEntry.fromXdr(short).toJson()])
      .replace('EVNT', name)
      .replace('TYPE', typeName)
    const inline = Buffer.from(lengthened, 'latin1').toString('base64')
    expect(parseContract({ address: POOL, abi: 'spec.json' }, { 'spec.json': json })).toEqual(
      parseContract({ address: POOL, abi: inline }),
    )
    const { events } = await rowsOf([{ address: POOL, abi: inline, events: 'Swap' }], [inPool(scv.u32(1))])
    expect(events).toMatchObject([{ args: { side: 1 }, meta: { event: name } }])
  })

  it('goes with a contract address, not an account', () => {
    expect(parseContract({ address: POOL.toLowerCase() })).toEqual({ address: [POOL] })
    expect(() => parseContract({ address: ann })).toThrow('is not a Soroban contract address')
  })
})
