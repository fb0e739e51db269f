import { onTestFinished } from 'vitest'
import { defaultConnection, silentLogger } from '#core'
import { NearChain, NearNode } from '#devnet/near'
import near from '../index.ts'

export const signal = new AbortController().signal

export async function serve(chain, options = {}, test = { onTestFinished }) {
  const node = await NearNode.start(chain, options)
  test.onTestFinished(() => node.close())
  return node
}

/** A source as the config loader would make it. `skipped` lists what it has counted, and `warnings` what it logged. */
export function open(urls, settings = {}) {
  const { name = 'near', contracts = [{ address: '*' }], transactions = false, tuning = {}, ...connection } = settings
  const schemas = near.schemas({})
  const skipped = []
  const warnings = []
  const log = { ...silentLogger, warn: (fields, message) => warnings.push({ ...fields, message }) }
  const source = near.create(
    {
      name,
      chain: 'near',
      contracts: contracts.map((contract) => schemas.contract.parse(contract)),
      transactions,
      options: {},
      startBlock: null,
      confirmations: null,
      connection: { ...defaultConnection(near, [urls].flat()), ...connection },
      tuning: schemas.tuning.parse(tuning),
    },
    { log, observer: { onRequest() {} }, countSkipped: (what) => skipped.push(what) },
  )
  return Object.assign(source, { skipped, warnings })
}

/** Fetches a range, and decodes it as the archive would give it back. */
export async function read(source, range) {
  const batches = []
  for await (const batch of source.fetchRange(range, signal)) batches.push(JSON.parse(JSON.stringify(batch)))
  const blocks = batches.flatMap((batch) => source.decode(batch))
  const events = blocks.flatMap((block) => block.events)
  const unread = blocks.flatMap((block) => block.skipped ?? [])
  return { batches, blocks, events, unread, transfers: blocks.flatMap((block) => block.transfers) }
}

/** The rows that one block with these receipts gives. */
export async function rowsOf(receipts, settings = {}) {
  const chain = new NearChain()
  const { height } = chain.append(receipts)
  const source = open((await serve(chain)).url, settings)
  return { ...(await read(source, { from: height, to: height })), skipped: source.skipped, warnings: source.warnings }
}
