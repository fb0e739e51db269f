import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { createTar } from 'nanotar'
import { describe, expect, it } from 'vitest'
import { eventLog, functionCall, NearChain } from '#devnet/near'
import { signal } from '../test/harness.ts'
import readBlocks from '../thread-task.ts'
import { BlockReader } from './block-reader.ts'
import { PartialBlock } from './message.ts'
import { skimFor } from './skim.ts'
import { filesOfTgz } from './tgz.ts'

const ACCOUNTS = ['a.near', 'aa.near', 'b.a.near', 'c.b.a.near', 'a.near.x', 'dao', 'v.dao', 'e_f-g.tg', 'aurora']
const PATTERNS = [...ACCOUNTS, '*.a.near', '*.dao', '*.near', 'quiet.near', 'still.near', 'calm.near', 'mute.near']
/** What a contract could log to pass for a part of the message. */
const DECOYS = ['"receipt_execution_outcomes":[', '"cause":{}}]}]}', '"shards":[', '\\', '"cause', '\0', 'é', ']}]}']

const account = fc.constantFrom(...ACCOUNTS)
const receipt = fc.record({
  receiver: account,
  signer: account,
  actions: fc.constantFrom([], [functionCall('ping')]),
  logs: fc.array(fc.constantFrom(...DECOYS, ...ACCOUNTS, eventLog('x', 'y', { executor_id: 'a.near' })), {
    maxLength: 2,
  }),
})
const patterns = fc.uniqueArray(fc.constantFrom(...PATTERNS), { minLength: 1, maxLength: 6, size: 'xsmall' })
const selection = fc.record({ receipts: patterns, transactions: fc.oneof(fc.constant(false), patterns) })

const lastOutcome = ({ shards }) => shards.flatMap((shard) => shard.receipt_execution_outcomes).at(-1) ?? {}
const DAMAGE = [
  ({ shards }, at) => shards.splice(at, 1),
  ({ shards }, at) => shards.splice(at, 1, null),
  ({ shards }, at) => delete shards[at].receipt_execution_outcomes,
  ({ shards }, at) => Object.assign(shards[at], { receipt_execution_outcomes: null }),
  ({ shards }, at) => Object.assign(shards[at], { chunk: null, receipt_execution_outcomes: [] }),
  ({ block }) => delete block.header.hash,
  (message) => delete lastOutcome(message).execution_outcome,
  (message) => delete lastOutcome(message).execution_outcome?.outcome.executor_id,
  (message) => delete lastOutcome(message).receipt,
]

function messageOf(receipts, changes = [0, 0, 1]) {
  const chain = new NearChain()
  const message = JSON.parse(chain.messageJson(chain.append(receipts).height))
  message.block.header.chunk_mask = message.shards.map(({ chunk }) => chunk !== null)
  const change = { cause: { type: 'receipt_processing' }, change: { method_names: [']}]}'] } }
  for (const [at, shard] of message.shards.entries()) shard.state_changes = Array(changes[at]).fill(change)
  return message
}

const KEY_ORDERS = [(keys) => keys, (keys) => keys.toSorted(), (keys) => keys.toReversed()]
/** The first `depth` levels of objects keep their order. */
function reordered(value, order, depth) {
  if (Array.isArray(value)) return value.map((item) => reordered(item, order, depth))
  if (typeof value !== 'object' || value === null) return value
  const keys = depth > 0 ? Object.keys(value) : order(Object.keys(value))
  return Object.fromEntries(keys.map((key) => [key, reordered(value[key], order, depth - 1)]))
}

const TOKEN = /"(?:[^"\\]|\\.)*"|[{}[\]:,]/g
const escapeFirst = (text: string) => `"\\u00${text.charCodeAt(1).toString(16)}${text.slice(2)}`
const rarely = (arbitrary) => fc.oneof({ arbitrary: fc.constant(null), weight: 3 }, { arbitrary, weight: 1 })

/** A block as any server might spell it, and perhaps damaged or cut short. */
const body = fc
  .record({
    receipts: fc.array(receipt, { maxLength: 4 }),
    changes: fc.array(fc.nat(2), { minLength: 3, maxLength: 3 }),
    damage: rarely(fc.tuple(fc.constantFrom(...DAMAGE), fc.nat(2))),
    order: rarely(fc.tuple(fc.constantFrom(...KEY_ORDERS), fc.nat(2))),
    space: rarely(fc.constantFrom(' ', '\n  ', '\r\n\t')),
    escaped: rarely(fc.constantFrom(...ACCOUNTS, 'executor_id', 'receiver_id', 'receipt_execution_outcomes')),
    cut: rarely(fc.nat(2000)),
  })
  .map(({ receipts, changes, damage, order, space, escaped, cut }) => {
    const message = messageOf(receipts, changes)
    damage?.[0](message, damage[1])
    const text = JSON.stringify(order ? reordered(message, ...order) : message).replace(TOKEN, (token) => {
      return `${token === `"${escaped}"` ? escapeFirst(token) : token}${space ?? ''}`
    })
    return Buffer.from(cut === null ? text : text.slice(0, -cut))
  })

describe('reading a block by searching its bytes', () => {
  it('gives what parsing gives, and refuses what parsing refuses', async () => {
    let skimmed = 0
    const agrees = fc.asyncProperty(body, selection, async (message, selection) => {
      const parsed = await readBlocks({ bytes: message, isArchive: false, selection }).then(([only]) => only, String)
      const read = await new BlockReader(selection).readMessage(message, signal).then(
        (block) => ({ block, partial: false }),
        (error) => (error instanceof PartialBlock ? { block: error.block, partial: true } : String(error)),
      )
      expect(read).toEqual(parsed)
      if (skimFor(selection)(message)) skimmed++
    })
    await fc.assert(agrees, { numRuns: 3000 })
    expect(skimmed).toBeGreaterThan(300)
  })

  it('takes no beginning of a message for the whole', () => {
    const skim = skimFor({ receipts: ['quiet.near'], transactions: false })
    const message = Buffer.from(JSON.stringify(messageOf(ACCOUNTS.map((receiver) => ({ receiver, logs: DECOYS })))))
    expect(skim(message)).toMatchObject({ height: 1000 })
    expect([...message.keys()].filter((length) => skim(message.subarray(0, length)))).toEqual([])
  })

  it.each([
    [['aa.near', 'near', '*.aa.near', '*.b.a.near'], false],
    [
      ['aa.near', 'x.near', 'y.near', 'z.near', '*.dao'],
      ['a.near', '*.tg'],
    ],
  ])('spares the parse for %j and transactions of %j, where only others have like names', (receipts, transactions) => {
    const message = messageOf([{ receiver: 'b.a.near', logs: [eventLog('x', 'y', { executor_id: 'aa.near' })] }])
    for (const indent of [0, 2]) {
      expect(skimFor({ receipts, transactions })(Buffer.from(JSON.stringify(message, null, indent)))).not.toBeNull()
    }
  })
})

describe('unpacking a ten-block file', () => {
  const contents = [1, 511, 512, 0, 513, 700_000, 3, 300_000].map((size, at) => String(at).repeat(size))
  const tar = createTar([{ name: 'folder/' }, ...contents.map((data, at) => ({ name: `${at}.json`, data }))])
  const unpack = async (packed, maxBytes = 2 ** 21) => {
    const files = []
    for await (const file of filesOfTgz(packed, maxBytes)) files.push(file.toString())
    return files
  }

  it('gives each file that has content', async () => {
    expect(await unpack(gzipSync(tar))).toEqual(contents.filter(Boolean))
  })

  it('refuses one that is cut short, altered, too large or no tar', async () => {
    const packed = gzipSync(tar)
    await expect(unpack(packed.subarray(0, -4))).rejects.toThrow('unexpected end')
    await expect(unpack(gzipSync(tar.subarray(0, 500_000)))).rejects.toThrow('ends within a file')
    await expect(unpack(Buffer.from(packed).fill(0, packed.length - 8, packed.length - 4))).rejects.toThrow('check')
    await expect(unpack(packed, 600_000)).rejects.toThrow('over 600000 bytes')
    await expect(unpack(gzipSync('<html>'.repeat(200)))).rejects.toThrow('no tar file')
  })
})
