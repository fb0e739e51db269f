import { encodeFunctionData, getAddress, toEventSelector, toFunctionSelector } from 'viem'
import { expect, it } from 'vitest'
import { signatureOf } from '../abi/types.ts'
import { EXEC_TRANSACTION, SAFE_EVENTS } from './abi.ts'
import { safeFormat } from './format.ts'

const [SAFE, ALICE, BOB, TOKEN] = ['5a', 'a1', 'b0', '7c'].map((byte) => `0x${byte.repeat(20)}`) as any
const CALL = 10 ** 15
const definition = (...contracts: any[]) => ({ chain: 'evm', contracts, transactions: false, options: {} })
const format = safeFormat(definition({ address: [SAFE], standard: ['safe'] }, { address: [TOKEN] }))!

const row = (index: number, name: string | null, args: object | null, more = {}) =>
  ({ index: String(index), contract: SAFE, kind: 'event', name, success: true, args, meta: null, ...more }) as any
const move = (
  index: number,
  token: string,
  from: string,
  to: string,
  amount: string,
  tokenId: string | null = null,
) => ({
  eventIndex: String(index),
  token,
  tokenId,
  from,
  to,
  amount,
})
const begin = (index: number, to: string, value = '0', operation = 0) =>
  row(index, 'SafeMultiSigTransaction', { to, value, data: '0x', operation })
const end = (index: number, name = 'ExecutionSuccess', more = {}) => row(index, name, { txHash: `0x0${index}` }, more)
const told = (events: any[], transfers: any[] = []) =>
  [...format.translate({ hash: '0xab', time: 0, events, transfers }, () => false).values()].flat()
const ether = (...given: Parameters<typeof told>) =>
  told(...given).flatMap(({ type, value }) => (type.endsWith('ETHER') ? `${type} ${value}` : []))

it('has the signatures of the deployed contracts', () => {
  expect(toFunctionSelector(signatureOf(EXEC_TRANSACTION))).toBe('0x6a761202')
  expect(SAFE_EVENTS.map((event) => toEventSelector(signatureOf(event)).slice(0, 10))).toEqual(
    expect.arrayContaining(['0x442e715f', '0x23428b18', '0x3d0ce9bf', '0x141df868', '0x66753cd2', '0xb648d364']),
  )
})

it('is not offered without a Safe', () => {
  expect(safeFormat(definition({ address: [TOKEN], standard: ['erc20'] }))).toBeNull()
})

it('counts a payment once, whether a log or a call shows it, or both', () => {
  const logs = [row(0, 'SafeReceived', { sender: ALICE, value: '3' }), begin(1, BOB, '2'), end(2)]
  const [received, sent] = [move(CALL, 'native', ALICE, SAFE, '3'), move(CALL + 2, 'native', SAFE, BOB, '2')]
  for (const stored of [[], [received], [received, sent]]) {
    expect(ether(logs, stored).sort()).toEqual(['INCOMING_ETHER 3', 'OUTGOING_ETHER 2'])
  }
})

it('sends no ether with a failed or a delegated call', () => {
  expect(ether([begin(0, BOB, '2'), end(1, 'ExecutionFailure'), begin(2, BOB, '2', 1), end(3)])).toEqual([])
})

it('pairs nested executions from the inside out', () => {
  expect(told([begin(0, ALICE), begin(1, BOB), end(2, 'ExecutionFailure'), end(3)])).toMatchObject([
    { safeTxHash: '0x02', to: getAddress(BOB), data: null, isFailed: true },
    { safeTxHash: '0x03', to: getAddress(ALICE), isFailed: false },
  ])
})

it('finds the call of a Safe that does not log it, and never guesses', () => {
  const call = row(CALL, 'execTransaction', { to: BOB, value: '0', data: '0x12', operation: 0 }, { kind: 'call' })
  const args = [BOB, 0n, '0x12', 0, 0n, 0n, 0n, ALICE, ALICE, '0x']
  const input = encodeFunctionData({ abi: [EXEC_TRANSACTION], args } as any)
  const sentTo = (to: string) => end(0, 'ExecutionSuccess', { meta: { transaction: { to, input } } })
  expect(told([end(0), call])).toMatchObject([{ to: getAddress(BOB), data: '0x12' }])
  expect(told([sentTo(SAFE)])).toMatchObject([{ to: getAddress(BOB), data: '0x12' }])
  expect(told([sentTo(ALICE)])).toMatchObject([{ to: null }])
  expect(told([end(0), end(1), call])).toMatchObject([{ to: null }, { to: null }])
})

it('gives an NFT its id, and each token of a batch a message of its own', () => {
  const events = [row(0, 'Transfer', {}, { contract: TOKEN }), row(1, 'TransferBatch', {}, { contract: BOB })]
  const moves = [
    move(0, TOKEN, SAFE, SAFE, '1', '7'),
    move(1, BOB, ALICE, SAFE, '5', '1'),
    move(1, BOB, ALICE, SAFE, '6', '2'),
  ]
  expect(
    told(events, moves).map(({ type, id, tokenId, value, trusted }) => [type, id, tokenId, value, trusted]),
  ).toEqual([
    ['INCOMING_TOKEN', 'eab0', '7', undefined, true],
    ['OUTGOING_TOKEN', 'eab0', '7', undefined, true],
    ['INCOMING_TOKEN', 'eab1', '1', '5', false],
    ['INCOMING_TOKEN', 'eab1,1', '2', '6', false],
  ])
})
