import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { base64, functionCall, NearChain } from '#devnet/near'
import { extract } from '../fetch/message.ts'
import { open } from '../test/harness.ts'
import { parseExact } from './exact-json.ts'

const options = { seed: 3, numRuns: 300 }

describe('parseExact', () => {
  it('equals JSON.parse, except that integers past 2^53 become their digits', () => {
    const quote = (_key, value) =>
      Number.isInteger(value) && !Number.isSafeInteger(value) && !String(value).includes('e') ? String(value) : value
    fc.assert(
      fc.property(fc.json(), fc.bigInt(2n ** 53n, 2n ** 128n), (text, big) => {
        expect(parseExact(`[${text}, -${big},"${big}"]`)).toEqual([JSON.parse(text, quote), `-${big}`, `${big}`])
      }),
      options,
    )
  })

  it('refuses damaged text exactly when JSON.parse does', () => {
    const noise = fc.string({ unit: fc.constantFrom(...'"\\[]{},:-.e09'), maxLength: 3 })
    const isJson = (text) => {
      try {
        return JSON.parse(text) !== undefined
      } catch {
        return false
      }
    }
    fc.assert(
      fc.property(fc.json({ maxDepth: 4 }), fc.nat(), noise, (json, place, inserted) => {
        const text = `[${json},${2n ** 70n}]`
        const at = place % text.length
        const damaged = text.slice(0, at) + inserted + text.slice(at + 1)
        expect(parseExact(damaged) !== undefined).toBe(isJson(damaged))
      }),
      options,
    )
  })

  it.each([
    ['9007199254740991', 9007199254740991],
    ['9007199254740993', '9007199254740993'],
    ['[1e400,1e-400,1e3,0.1234567890123456789]', ['1e400', '1e-400', 1000, '0.1234567890123456789']],
    ['{"a\\":":"\\\\","b":12345678901234567890}', { 'a":': '\\', b: '12345678901234567890' }],
    ['{"a":1,"a":2}', { a: 2 }],
    ['{12345678901234567890:1}', undefined],
  ])('reads %s', (text, value) => {
    expect(parseExact(text)).toEqual(value)
  })

  it('keeps __proto__ as a key', () => {
    const text = '{"__proto__":{"amount":12345678901234567890}}'
    expect(JSON.stringify(parseExact(text))).toBe('{"__proto__":{"amount":"12345678901234567890"}}')
  })

  it('reads the longest arguments that the chain allows', () => {
    expect(parseExact(`["${'\\n'.repeat(2_000_000)}",12345678901234567890]`)[1]).toBe('12345678901234567890')
  })
})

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
