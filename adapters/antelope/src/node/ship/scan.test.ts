import fc from 'fast-check'
import { expect, it } from 'vitest'
import { PROTOCOL_ABI, SimulatedChain } from '#devnet/antelope'
import { FetchScope } from '../../fetch/selection.ts'
import { bySdk } from '../../test/sdk.ts'
import { scanDeltas } from './deltas.ts'
import { scanTraces } from './traces.ts'

const SEED = { seed: 11, numRuns: 100 }
const everything = new FetchScope(['actions/*/*', 'notifications/*/*', 'rows/*/*/*', 'transactions/*'])

const name = fc.constantFrom('alice', 'bob', 'a.b', 'zzzzzzzzzzzzj')
const names = fc.array(name, { maxLength: 2 })
const data = fc.uint8Array({ maxLength: 200 })
const leaf = { account: name, name, data, actors: names, notify: names, returned: data }
const action = fc.record({ ...leaf, inline: fc.array(fc.record(leaf), { maxLength: 2 }) })
const plain = { actions: fc.array(action, { maxLength: 2 }), status: fc.nat(1), webAuthn: fc.boolean() }
const transaction = fc.record({ ...plain, failed: fc.option(fc.record(plain), { nil: undefined }) })
const key = fc.bigInt(0n, 2n ** 64n - 1n)
const row = fc.record({ code: name, scope: name, table: name, key, value: data, present: fc.boolean() })
const block = fc
  .record({ transactions: fc.array(transaction, { maxLength: 3 }), rows: fc.array(row, { maxLength: 3 }) })
  .map((spec) => {
    const chain = new SimulatedChain()
    chain.produce(spec)
    return { traces: Buffer.from(chain.at(2)!.traces!), deltas: Buffer.from(chain.at(2)!.deltas!) }
  })

it('finds the executed actions and the rows that the SDK finds', () => {
  const agrees = ({ traces, deltas }: { traces: Buffer; deltas: Buffer }) => {
    const actions = bySdk(PROTOCOL_ABI, 'transaction_trace[]', traces)
      .filter(([, trace]: any) => trace.status === 0)
      .flatMap(([, { id, action_traces }]: any) =>
        action_traces.map(([, { receipt, receiver, act, action_ordinal, return_value }]: any) => ({
          sequence: BigInt(receipt[1].global_sequence),
          transaction: id,
          ordinal: action_ordinal,
          receiver,
          account: act.account,
          name: act.name,
          authorization: act.authorization.map((level: any) => `${level.actor}@${level.permission}`),
          data: Buffer.from(act.data, 'hex'),
          returned: return_value,
        })),
      )
      .sort((a: any, b: any) => Number(a.sequence - b.sequence))
    expect(scanTraces(traces, everything).actions).toMatchObject(actions)

    const rows = bySdk(PROTOCOL_ABI, 'table_delta[]', deltas)[1][1].rows.map(({ present, data }: any) => {
      const [, { code, primary_key, ...rest }] = bySdk(PROTOCOL_ABI, 'contract_row', Buffer.from(data, 'hex'))
      return { present, account: code, primaryKey: primary_key, ...rest }
    })
    expect(scanDeltas(deltas, everything)).toMatchObject(rows)
  }
  fc.assert(fc.property(block, agrees), SEED)
})

it('refuses bytes that are cut short or run on, and survives any others', () => {
  const survives = (parts: { traces: Buffer; deltas: Buffer }, at: number, noise: number) => {
    for (const [scan, bytes] of [
      [scanTraces, parts.traces],
      [scanDeltas, parts.deltas],
    ] as const) {
      expect(() => scan(bytes.subarray(0, at % bytes.length), everything)).toThrow(RangeError)
      expect(() => scan(Buffer.concat([bytes, Buffer.of(noise)]), everything)).toThrow('left over')
      const damaged = Buffer.from(bytes).fill(noise, at % bytes.length, (at % bytes.length) + 1)
      try {
        scan(damaged, everything)
      } catch (error) {
        expect(error).toBeInstanceOf(RangeError)
      }
    }
  }
  fc.assert(fc.property(block, fc.nat(), fc.nat(255), survives), SEED)
})

it('refuses a version of a trace that it cannot measure', () => {
  expect(() => scanTraces(Buffer.of(1, 1), everything)).toThrow('transaction_trace has the unknown tag 1')
})
