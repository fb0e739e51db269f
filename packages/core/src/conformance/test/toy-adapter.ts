import { z } from 'zod'
import * as fields from '../../fields.ts'
import { NodeError } from '../../index.ts'

const FINAL = 6
const HEAD = 9

/** A correct adapter over a chain in memory. `flaw` may replace parts of each source that it creates. */
export function toySubject(flaw = (_source: any): object => ({})) {
  let fork = 0
  const hash = (number) => `h${number}-${number === HEAD ? fork : 0}`
  const header = (number) => ({ number, hash: hash(number), time: 1.7e12 + number })
  const logs = (number) => (number % 4 === 0 ? [] : ['a', 'b', 'a']).map((contract, index) => ({ contract, index }))
  const spell = (text) => text.toLowerCase()

  const create = ({ contracts }) => {
    const addresses = [...new Set(contracts.flatMap(({ address }) => address))]
    const source = {
      selectors: addresses,
      async cursor(signal) {
        signal.throwIfAborted()
        return { network: { id: 'toy' }, oldest: 0, final: FINAL, head: HEAD, headHash: hash(HEAD) }
      },
      blockAt: async (number) => header(number),
      async *fetchRange(range, signal) {
        const { final = range.to, only = addresses } = range
        for (let from = range.from, to = 0; from <= range.to; from = to + 1) {
          signal.throwIfAborted()
          to = from > final ? from : Math.min(from + 1, final, range.to)
          if (to > HEAD) throw new NodeError('behind', `No block ${to} yet.`)
          const raw = [...new Set([from, to])].map((number) => ({
            ...header(number),
            parentHash: hash(number - 1),
            logs: logs(number).filter(({ contract }) => only.includes(contract)),
          }))
          const items = raw.flatMap((block) => block.logs).length
          yield { from, to, parentHash: hash(from - 1), lastHash: hash(to), items, raw }
        }
      },
      decode: ({ raw }) =>
        raw.map(({ logs, ...block }) => ({
          ...block,
          events: logs
            .filter(({ contract }) => addresses.includes(contract))
            .map(({ contract, index }) => {
              const row = { kind: 'event', name: 'Ping', args: { value: '1' }, success: true, meta: null }
              return { index: BigInt(index), txHash: block.hash, contract, ...row }
            }),
        })),
    }
    return { ...source, ...flaw(source) }
  }

  const contract = z.strictObject(fields.contractFields({ standards: ['toy'], spell, expected: 'a letter' }))
  return {
    adapter: {
      blockTimeMs: 1000,
      defaults: { pollIntervalMs: 1000 },
      protocols: ['toy:'],
      schemas: () => ({ contract, options: z.strictObject({}), tuning: z.strictObject({}) }),
      create,
      spellAddress: spell,
      spellHash: spell,
    },
    source: { urls: ['toy://chain'], start_block: 1, contracts: [{ address: 'a' }, { address: 'b' }] },
    reorg: () => void fork++,
  }
}
