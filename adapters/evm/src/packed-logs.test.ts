import fc from 'fast-check'
import { expect, it } from 'vitest'
import { logsOf, readLogs } from './node/logs.ts'
import { LogPacker, packLogs, unpackLogs } from './packed-logs.ts'

const hex = fc.oneof(
  fc.constantFrom('0x', '0x00', `0x${'00'.repeat(32)}`, `0x${'ab'.repeat(32)}`),
  fc
    .tuple(fc.nat(300), fc.uint8Array({ maxLength: 300, size: 'max' }))
    .map(([zeros, bytes]) => `0x${'00'.repeat(zeros)}${Buffer.from(bytes).toString('hex')}`),
)
const log = fc.record(
  { index: fc.maxSafeNat(), txHash: fc.option(hex), address: hex, data: hex, topics: fc.array(hex, { maxLength: 5 }) },
  { noNullPrototype: true },
)

it("gives back every block's logs, whatever was packed before and after them", () => {
  fc.assert(
    fc.property(fc.array(fc.array(log)), (blocks) => {
      const packer = new LogPacker()
      const packed = blocks.map((logs) => {
        for (const one of logs) expect(packer.add(one)).toBe(true)
        return packer.take()
      })
      expect(packed.map(unpackLogs)).toEqual(blocks)
    }),
  )
})

it('keeps a log that is larger than its buffers', () => {
  const logs = [1, 300_000, 2].map((size, index) => ({
    index,
    txHash: null,
    address: '0x01',
    topics: [],
    data: `0x${'7f'.repeat(size)}`,
  }))
  expect(unpackLogs(packLogs(logs))).toEqual(logs)
})

const WORD = `0x${'ab'.repeat(32)}`
const SENT = {
  blockNumber: '0x1',
  blockHash: WORD,
  logIndex: '0x0',
  transactionHash: WORD,
  address: WORD.slice(0, 42),
  topics: [WORD],
  data: '0xcd',
}

it('takes hex in upper case', () => {
  const upper = { ...SENT, address: SENT.address.toUpperCase(), topics: [WORD.toUpperCase()], data: '0xCD' }
  expect(logsOf(readLogs([upper]))).toEqual([
    { index: 0, txHash: WORD, address: SENT.address, topics: [WORD], data: '0xcd' },
  ])
})

it.each([
  ['log data', { data: '0xc' }],
  ['log data', { data: 'abcd' }],
  ['log data', { data: '' }],
  ['log data', { data: '0x00zz' }],
  ['log data', { data: '0x\u0161\u0161' }],
  ['log data', { data: null }],
  ['address', { address: WORD }],
  ['address', { address: `0x${'g'.repeat(40)}` }],
  ['topic', { topics: [WORD, '0x01'] }],
  ['topic', { topics: [null] }],
  ['transaction hash', { transactionHash: `${WORD.slice(0, -1)} ` }],
])('refuses a faulty %s: %j', (what, fault) => {
  expect(() => readLogs([SENT, { ...SENT, logIndex: '0x1', ...fault }])).toThrow(`as its ${what}`)
})
