import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { base64, functionCall, NearChain } from '#devnet/near'
import { extract } from '../fetch/message.ts'
import { open } from '../test/harness.ts'

const options = { seed: 3, numRuns: 300 }

describe('a block message', () => {
  const everything = { receipts: () => true, transactions: true }
  const source = open('http://127.0.0.1', { contracts: [{ address: '*', legacy_logs: true }], transactions: true })
  const decode = (text) =>
    source.decode({ raw: { format: 1, allTransactions: true, blocks: [extract(text, everything).raw] } })[0]
  const messageOf = (receipt) => {
    const chain = new NearChain()
    return chain.messageJson(chain.append([{ receiver: 'app.near', ...receipt }]).height)
  }

  it('gives a call and an event whatever a contract is sent, returns or logs', () => {
    const field = fc.oneof(fc.jsonValue(), fc.constantFrom('alice.near', '5', ['5']))
    const element = fc.dictionary(fc.constantFrom('owner_id', 'amount', 'amounts', 'token_ids'), field)
    const event = fc.record({
      standard: fc.constantFrom('nep141', 'nep171', 'nep245'),
      event: fc.constantFrom('ft_mint', 'nft_mint', 'mt_burn', 'constructor'),
      data: fc.oneof(fc.array(element), field),
    })
    const log = fc.oneof(fc.string(), fc.json(), event.map(JSON.stringify))
    fc.assert(
      fc.property(fc.uint8Array(), log, (bytes, text) => {
        const status = { SuccessValue: base64(bytes) }
        const block = decode(messageOf({ actions: [functionCall('f', bytes)], logs: [`EVENT_JSON:${text}`], status }))
        expect(block.events.map((row) => row.kind)).toEqual(['call', 'event'])
        expect(block.transfers.filter(({ amount }) => amount < 0n)).toEqual([])
      }),
      options,
    )
  })

  it('keeps a nonce past 2^53 exact, and a transaction that made no receipt', () => {
    const text = messageOf({ id: 'R' })
      .replace('"nonce":1000000000', '"nonce":18446744073709551615')
      .replace(
        '{"SuccessReceiptId":"R"},"logs":[],"receipt_ids":["R"]',
        '{"Failure":{"InvalidTxError":"Expired"}},"logs":[],"receipt_ids":[]',
      )
    expect(decode(text).kept.transactions).toMatchObject([{ nonce: 2n ** 64n - 1n, success: false }])
  })

  it.each(['shards', 'receipt_execution_outcomes', 'prev_hash', 'timestamp_nanosec', 'logs', 'status', 'executor_id'])(
    'without %s is refused, not read as empty',
    (key) => {
      expect(() =>
        extract(messageOf({}).replaceAll(`"${key}"`, '"other"'), { ...everything, transactions: false }),
      ).toThrow()
    },
  )
})
