import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { parse } from 'lossless-json'
import type { SimulatedBlock } from './chain.ts'

// biome-ignore lint/suspicious/noExplicitAny: recorded JSON
type Row = Record<string, any>

const lines = (text: string): string[] => text.split('\n').filter(Boolean)

function toLog({ address, topics, data, transactionHash, logIndex }: Row): SimulatedBlock['logs'][number] {
  return { address, topics, data, transactionHash, logIndex: Number(logIndex) }
}

/** One of ethereum-etl's files. Every number comes back as text, since amounts pass 2^53. */
export function readEtlRows(folder: string, name: string): Row[] {
  const text = readFileSync(join(folder, `expected_${name}.json`), 'utf8')
  return lines(text).map((line) => parse(line, null, String) as Row)
}

/** The blocks of an ethereum-etl export, with their logs. */
export function readEtlBlocks(folder: string): SimulatedBlock[] {
  const logs = readEtlRows(folder, 'logs')
  return readEtlRows(folder, 'blocks').map((block) => ({
    number: Number(block.number),
    hash: block.hash,
    parentHash: block.parent_hash,
    timestamp: Number(block.timestamp),
    logsBloom: block.logs_bloom,
    logs: logs
      .filter((log) => log.block_hash === block.hash)
      .map(({ address, topics, data, ...log }) => ({
        address,
        topics,
        data,
        transactionHash: log.transaction_hash,
        logIndex: Number(log.log_index),
      })),
  }))
}

/** Every block of a gzipped recording of JSON-RPC exchanges, orphans too, in the order first seen. */
export function readRecordedBlocks(path: string): SimulatedBlock[] {
  const blocks = new Map<string, SimulatedBlock>()
  for (const line of lines(gunzipSync(readFileSync(path)).toString())) {
    const { request, response } = JSON.parse(line)
    const { result } = response
    if (result?.parentHash && !blocks.has(result.hash)) {
      const { hash, parentHash, logsBloom } = result
      blocks.set(hash, {
        number: Number(result.number),
        hash,
        parentHash,
        timestamp: Number(result.timestamp),
        logsBloom,
        logs: [],
      })
    }
    const block = request.method === 'eth_getLogs' && result && blocks.get(request.params[0].blockHash)
    if (!block) continue
    block.logs = result.map(toLog)
  }
  return [...blocks.values()]
}

/** A block that is served as a real node gave it: with whole transactions, their receipts and maybe their traces. */
export function recordedBlock(block: Row, receipts: Row[], traces?: Row[]): SimulatedBlock {
  return {
    number: Number(block.number),
    hash: block.hash,
    parentHash: block.parentHash,
    timestamp: Number(block.timestamp),
    logs: receipts.flatMap(({ logs }) => logs.map(toLog)),
    recorded: { block, receipts, traces } as SimulatedBlock['recorded'],
  }
}

/** One of chainstorage's raw blocks, whose parts are base64 of the node's JSON. */
export function readTracedBlock(path: string): SimulatedBlock {
  const { header, transactionReceipts, transactionTraces } = JSON.parse(readFileSync(path, 'utf8')).ethereum
  const decode = (part: string): Row => JSON.parse(Buffer.from(part, 'base64').toString())
  return recordedBlock(decode(header), transactionReceipts.map(decode), transactionTraces.map(decode))
}
