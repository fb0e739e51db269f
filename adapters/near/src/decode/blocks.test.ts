import { describe, expect, it } from 'vitest'
import { missingSelectors } from '#core'
import { base64, eventLog, functionCall, NearChain, panic } from '#devnet/near'
import near from '../index.ts'
import { open, read, rowsOf, serve } from '../test/harness.ts'

const U128_MAX = 2n ** 128n - 1n
const sent = (amount, more = {}) => ({ old_owner_id: 'alice.near', new_owner_id: 'bob.near', amount, ...more })
const transferLog = eventLog('nep141', 'ft_transfer', [sent('5')])
const transfer = (receiver) => ({ receiver, actions: [functionCall('ft_transfer')], logs: [transferLog] })
const names = ({ events }) => events.map((row) => `${row.kind} ${row.name}`)
const moves = ({ transfers }) => transfers.map(({ tokenId, from, to, amount }) => [tokenId, from, to, amount])

describe('calls', () => {
  it('carry their arguments, callers, deposit, result and logs', async () => {
    const { events } = await rowsOf([
      {
        receiver: 'app.near',
        predecessor: 'alice.near',
        signer: 'relayer.near',
        id: 'R1',
        txHash: 'T1',
        actions: [functionCall('buy', '{"count":2,"price":18446744073709551615}', String(U128_MAX))],
        logs: ['bought €'],
        status: { SuccessValue: base64({ id: 7 }) },
      },
      { receiver: 'app.near', actions: [functionCall('forward')], status: { SuccessReceiptId: 'R9' } },
    ])
    expect(events[0]).toEqual({
      index: 0n,
      txHash: 'T1',
      contract: 'app.near',
      kind: 'call',
      name: 'buy',
      args: { count: 2, price: '18446744073709551615' },
      success: true,
      meta: {
        receipt_id: 'R1',
        predecessor_id: 'alice.near',
        signer_id: 'relayer.near',
        deposit: String(U128_MAX),
        logs: ['bought €'],
        return_value: { id: 7 },
      },
    })
    expect(events[1]).toMatchObject({ success: true, meta: { success_receipt_id: 'R9' } })
  })

  it('that failed are stored, and their logs are no events', async () => {
    const result = await rowsOf([{ ...transfer('token.near'), status: panic('no') }])
    expect(result.events).toMatchObject([
      { kind: 'call', success: false, meta: { failure: panic('no').Failure, logs: [transferLog] } },
    ])
    expect(result.transfers).toEqual([])
  })

  it('of one receipt share its events, and the last has its result', async () => {
    const actions = ['CreateAccount', functionCall('first'), functionCall('second')]
    const { events } = await rowsOf([{ ...transfer('token.near'), actions, status: { SuccessValue: base64('1') } }])
    expect(events.map((row) => [row.index, row.name, row.meta.return_value])).toEqual([
      [1n, 'first', undefined],
      [2n, 'second', 1],
      [500_000n, 'ft_transfer', undefined],
    ])
  })

  it('that were delegated count once', async () => {
    const call = functionCall('claim')
    const delegate_action = { sender_id: 'alice.near', receiver_id: 'app.near', actions: [call] }
    const { events } = await rowsOf([
      { receiver: 'alice.near', predecessor: 'relayer.near', actions: [{ Delegate: { delegate_action } }] },
      { receiver: 'app.near', predecessor: 'alice.near', signer: 'relayer.near', actions: [call] },
    ])
    expect(events).toMatchObject([{ contract: 'app.near', name: 'claim', meta: { predecessor_id: 'alice.near' } }])
  })

  it('keep bytes that are not JSON, and actions of unknown kinds', async () => {
    const odd = [Uint8Array.of(0x22, 0xff, 0x22), '{"a":', '['.repeat(5000) + ']'.repeat(5000)]
    const actions = [...[...odd, '', [1]].map((args) => functionCall('run', args)), { Teleport: { to: 'x' } }, 'Rest']
    const { events } = await rowsOf([
      { receiver: 'app.near', actions },
      { receiver: 'app.near', actions: [functionCall('run')], status: { SuccessValue: base64(odd[0]) } },
    ])
    expect(
      events.map(({ name, args, meta }) => [name, args, meta.args_base64 ?? meta.action ?? meta.return_base64]),
    ).toEqual([
      ...odd.map((bytes) => ['run', null, base64(bytes)]),
      ['run', null, undefined],
      ['run', [1], undefined],
      [null, null, { Teleport: { to: 'x' } }],
      [null, null, 'Rest'],
      ['run', {}, base64(odd[0])],
    ])
  })
})

describe('events', () => {
  it('are one row a log, whatever shape contracts give them', async () => {
    const logs = [
      transferLog,
      'EVENT_JSON: \n{"standard":"nep171","version":"1.0.0","event":"nft_invented","data":"[1]"}\n',
      'EVENT_JSON:{"event":"no_standard","data":{"a":1}}',
      'EVENT_JSON:{"standard":"wormhole","event":"publish","seq":3}',
      'EVENT_JSON:{"event":',
      'EVENT_JSON:[]',
      transferLog.replace('EVENT_JSON:', ''),
    ]
    const { events, skipped } = await rowsOf([{ receiver: 'app.near', id: 'R', logs }])
    expect(events.map(({ name, args, meta }) => [name, args, meta])).toEqual([
      ['ft_transfer', [sent('5')], { receipt_id: 'R', standard: 'nep141', version: '1.0.0' }],
      ['nft_invented', '[1]', { receipt_id: 'R', standard: 'nep171', version: '1.0.0' }],
      ['no_standard', { a: 1 }, { receipt_id: 'R' }],
      ['publish', null, { receipt_id: 'R', standard: 'wormhole', log: logs[3] }],
      [null, null, { receipt_id: 'R', log: logs[4] }],
      [null, null, { receipt_id: 'R', log: logs[5] }],
    ])
    expect(skipped).toEqual(['malformed_event', 'malformed_event'])
  })
})

describe('transfers', () => {
  it('follow NEP-141, 171 and 245, one for each element and token', async () => {
    const pair = { old_owner_id: 'alice.near', new_owner_id: 'bob.near' }
    const logs = [
      eventLog('nep141', 'ft_mint', [{ owner_id: 'alice.near', amount: String(U128_MAX) }]),
      eventLog('nep141', 'ft_transfer', [sent('1'), sent('2')]),
      eventLog('nep141', 'ft_burn', { owner_id: 'bob.near', amount: 3 }),
      eventLog('nep171', 'nft_transfer', JSON.stringify([{ ...pair, token_ids: ['a', 'b:1'] }])),
      eventLog('nep245', 'mt_transfer', [{ ...pair, token_ids: ['x', 'y'], amounts: ['7', '8'] }]),
      eventLog('other', 'ft_transfer', [sent('9')]),
    ]
    expect(moves(await rowsOf([{ receiver: 'token.near', logs }]))).toEqual([
      [null, null, 'alice.near', U128_MAX],
      [null, 'alice.near', 'bob.near', 1n],
      [null, 'alice.near', 'bob.near', 2n],
      [null, 'bob.near', null, 3n],
      ['a', 'alice.near', 'bob.near', 1n],
      ['b:1', 'alice.near', 'bob.near', 1n],
      ['x', 'alice.near', 'bob.near', 7n],
      ['y', 'alice.near', 'bob.near', 8n],
    ])
  })

  it('leave out invalid elements, with a dead letter for a chosen contract only', async () => {
    const amounts = ['-1', '1.5', '', '0x10', 1.5, null, String(U128_MAX + 1n)]
    const invalid = [
      ...amounts.map((amount) => sent(amount)),
      sent('1', { old_owner_id: null }),
      sent('1', { new_owner_id: 'B B' }),
      4,
    ]
    const logs = [
      eventLog('nep141', 'ft_transfer', [...invalid, sent('5')]),
      eventLog('nep245', 'mt_mint', [{ owner_id: 'bob.near', token_ids: ['x', 'y'], amounts: ['1'] }]),
      eventLog('nep171', 'nft_mint', [{ owner_id: 'bob.near', token_ids: ['x', 2] }]),
    ]
    const chosen = await rowsOf([{ receiver: 'token.near', logs }], { contracts: [{ address: 'token.near' }] })
    expect(moves(chosen)).toEqual([[null, 'alice.near', 'bob.near', 5n]])
    expect(chosen.events.map((row) => Number.parseInt(row.error, 10))).toEqual([10, 1, 1])
    const any = await rowsOf([{ receiver: 'token.near', logs }])
    expect(any.events.map((row) => row.error)).toEqual([undefined, undefined, undefined])
  })

  it('come from text logs only where opted in, and never twice', async () => {
    const text = [
      'Deposit 9 NEAR to alice.near',
      'Transfer 5 from alice.near to bob.near',
      'Memo: Transfer 1 from bob.near to eve.near',
      'Refund 2 from bob.near to alice.near',
      'Withdraw 6 yoctoNEAR from alice.near',
    ]
    const receipts = [
      { receiver: 'wrap.near', logs: text },
      { receiver: 'wrap.near', logs: text, status: panic('no') },
      { receiver: 'wrap.near', logs: [text[1], transferLog] },
      { receiver: 'other.near', logs: text },
    ]
    const result = await rowsOf(receipts, {
      contracts: [{ address: '*' }, { address: 'wrap.near', legacy_logs: true }],
    })
    expect(moves(result)).toEqual([
      [null, null, 'alice.near', 9n],
      [null, 'alice.near', 'bob.near', 5n],
      [null, 'bob.near', 'alice.near', 2n],
      [null, 'alice.near', null, 6n],
      [null, 'alice.near', 'bob.near', 5n],
    ])
    expect(result.transfers.map((moved) => moved.eventIndex)).toEqual(result.events.map((row) => row.index))
    expect(moves(await rowsOf(receipts))).toHaveLength(1)
  })
})

describe('contracts', () => {
  it('match by account or below a parent, with indexes that do not depend on the choice', async () => {
    const accounts = [
      'venear.dao',
      'evilvenear.dao',
      'a.venear.dao',
      'b.a.venear.dao',
      'aurora',
      'a_b.near',
      'axb.near',
    ]
    const receipts = accounts.map(transfer)
    const contracts = [{ address: [' *.veNEAR.dao ', 'aurora', 'a_b.near'] }, { address: 'a.venear.dao' }]
    const chosen = ['a.venear.dao', 'b.a.venear.dao', 'aurora', 'a_b.near']
    const { events, transfers } = await rowsOf(receipts, { contracts })
    expect(transfers.map((moved) => moved.token)).toEqual(chosen)
    expect(events).toEqual((await rowsOf(receipts)).events.filter((row) => chosen.includes(row.contract)))
  })

  it.each([
    [
      { address: 'app.near', standard: 'nep171' },
      ['call ft_transfer', 'call vote', 'event ft_transfer', 'event voted'],
      0,
    ],
    [{ address: 'app.near', events: ['ft_transfer'] }, ['call ft_transfer', 'event ft_transfer'], 1],
    [{ address: 'app.near', events: ['vote'] }, ['call vote'], 0],
    [{ address: 'app.near', calls: false }, ['event ft_transfer', 'event voted'], 1],
    [{ address: '*', standard: 'nep141' }, ['event ft_transfer'], 1],
    [{ address: '*', standard: 'nep171' }, [], 0],
  ])('%j stores %j', async (contract, rows, transfers) => {
    const actions = [functionCall('ft_transfer'), functionCall('vote')]
    const logs = [transferLog, eventLog('dao', 'voted', [])]
    const result = await rowsOf([{ receiver: 'app.near', actions, logs }], { contracts: [contract] })
    expect([names(result), result.transfers.length]).toEqual([rows, transfers])
  })

  it.each(['a', 'a..near', 'bad name', '*venear.dao', 'a.*.dao', `${'a'.repeat(60)}.near`])('refuse %s', (address) => {
    expect(near.schemas({}).contract.safeParse({ address }).error.message).toContain('is not a NEAR account')
  })

  it('keep 0x accounts apart from the same digits without it', () => {
    expect(near.spellAddress(`0x${'AB'.repeat(20)}`)).toBe(`0x${'ab'.repeat(20)}`)
    expect(near.spellAddress('AB'.repeat(32))).toBe('ab'.repeat(32))
  })
})

describe('the archive', () => {
  const selectors = (address) => open('http://127.0.0.1', { contracts: [{ address }] }).selectors

  it.each([
    ['*', '*.venear.dao', true],
    ['*.venear.dao', 'a.b.venear.dao', true],
    ['*.venear.dao', '*.a.venear.dao', true],
    ['*.venear.dao', 'venear.dao', false],
    ['venear.dao', 'a.venear.dao', false],
    ['*.venear.dao', '*', false],
  ])('of %s serves %s: %s', (held, wanted, served) => {
    expect(missingSelectors(selectors(held), selectors(wanted)).length === 0).toBe(served)
  })

  it('is fetched for the missing selectors only, and decodes under other settings', async () => {
    const chain = new NearChain()
    chain.append([transfer('a.near'), transfer('b.near')])
    const { url } = await serve(chain)
    const source = open(url, { contracts: [{ address: ['a.near', 'b.near'], events: ['none'] }] })
    const { batches, events } = await read(source, { from: 1000, to: 1000, only: selectors('b.near') })
    expect(events).toEqual([])
    expect(open(url).decode(batches[0])[0].transfers).toMatchObject([{ token: 'b.near', amount: 5n }])
  })
})

describe('transactions', () => {
  const receipts = [
    {
      receiver: 'bob.near',
      predecessor: 'alice.near',
      id: 'R',
      txHash: 'T',
      actions: [{ Transfer: { deposit: '7' } }, functionCall('f', {}, '2')],
    },
    { receiver: 'app.near', txHash: 'T' },
  ]
  const kept = async (transactions) =>
    (await rowsOf(receipts, { transactions, contracts: [{ address: 'app.near' }] })).blocks[0]?.kept

  it('are kept when asked for, also under a repeated hash', async () => {
    const all = await kept(true)
    expect(all.meta.timestamp_nanosec).toBe('1760000000723456789')
    expect(all.transactions).toMatchObject([
      { index: 0, hash: 'T', from: 'alice.near', to: 'bob.near', value: 9n, success: null, meta: { receipt_id: 'R' } },
      { index: 1, hash: 'T', nonce: 1_000_000_001n },
    ])
    expect((await kept(['app.near'])).transactions).toEqual([all.transactions[1]])
    expect([await kept(['nobody.near']), await kept(false)]).toEqual([undefined, undefined])
  })
})
