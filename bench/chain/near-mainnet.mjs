// A simulated neardata server whose blocks are three recorded mainnet ones in turn, under new headers.
import { gzipSync } from 'node:zlib'
import { createTar } from 'nanotar'
import { NearChain, NearNode } from '#devnet/near'
import { recordedNearBlocks } from '../lib/near-blocks.mjs'

/** It has receipts in one of the three, so a backfill both searches and parses. */
const CONTRACT = 'wrap.near'
const FIRST = 1000
const TAR_RECORD = 512
/** Padded to one length, so that all but the start of a block can be compressed once. */
const START_BYTES = 32 * 1024

function rowsIn({ shards }) {
  const rowsOf = ({ execution_outcome: { outcome }, receipt }) =>
    receipt.receipt.Action.actions.filter((action) => action.FunctionCall).length +
    outcome.logs.filter((log) => log.startsWith('EVENT_JSON:') && !outcome.status.Failure).length
  return shards
    .flatMap((shard) => shard.receipt_execution_outcomes)
    .filter(({ receipt }) => receipt.receiver_id === CONTRACT)
    .reduce((sum, outcome) => sum + rowsOf(outcome), 0)
}

function templateOf(message) {
  const rest = Buffer.from(`"shards":${JSON.stringify(message.shards)}}`)
  const entry = Buffer.from(createTar([{ name: 'block.json', data: Buffer.concat([Buffer.alloc(START_BYTES), rest]) }]))
  const padding = Buffer.alloc(-rest.length & (TAR_RECORD - 1))
  const packedRest = gzipSync(Buffer.concat([rest, padding]))
  return { block: message.block, rest, packedRest, tarHeader: entry.subarray(0, TAR_RECORD), rows: rowsIn(message) }
}

export async function start({ blocks, data }) {
  const templates = recordedNearBlocks(data).map(templateOf)
  const chain = new NearChain()
  // The newest ten-block files are not asked for.
  chain.idle(blocks + 20)
  const templateAt = (height) => templates[height % templates.length]
  const startOf = (height) => {
    const { block } = templateAt(height)
    const text = `{"block":${JSON.stringify({ ...block, header: { ...block.header, ...chain.header(height) } })},`
    return Buffer.from(text.padEnd(START_BYTES))
  }
  // A gzip file may be several, one after another.
  const packedAt = (height) => {
    const { tarHeader, packedRest } = templateAt(height)
    return [gzipSync(Buffer.concat([tarHeader, startOf(height)])), packedRest]
  }
  const intercept = (path) => {
    const [, file, single] = /(\d{12})\.tgz$|block\/(\d{4,})$/.exec(path) ?? []
    if (single) return { body: Buffer.concat([startOf(+single), templateAt(+single).rest]) }
    return file && { body: Buffer.concat(Array.from({ length: 10 }, (_, at) => packedAt(+file + at)).flat()) }
  }
  const node = await NearNode.start(chain, { intercept })
  const count = Array.from({ length: blocks }, (_, at) => templateAt(FIRST + at).rows).reduce((sum, rows) => sum + rows)
  const span = { start_block: FIRST, end_block: FIRST + blocks - 1 }
  return {
    describe: () => ({
      source: { chain: 'near', urls: [node.url], ...span, contracts: [{ address: CONTRACT }] },
      expected: { count },
    }),
    calls: () => ({ neardata: node.requests.length }),
  }
}
