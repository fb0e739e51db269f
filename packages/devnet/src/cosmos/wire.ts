import type { Json, JsonObject } from '#core'
import { sha256 } from './accounts.ts'
import type { Block, CosmosChain } from './chain.ts'
import type { Attribute, Event } from './effects.ts'
import { GAS_USED, GAS_WANTED, type Outcome } from './transaction.ts'

/** How each kind of node spells the same block. Sei's fork mixes the forms, and omits a `code` of 0. */
export const DIALECTS = {
  '0.34': { version: '0.34.29', base64: true, finalize: false, maxBatch: Number.POSITIVE_INFINITY },
  '0.37': { version: '0.37.5', base64: false, finalize: false, maxBatch: Number.POSITIVE_INFINITY },
  '0.38': { version: '0.38.17', base64: false, finalize: true, maxBatch: 10 },
  '1.0': { version: '1.0.1', base64: false, finalize: true, maxBatch: 10 },
  sei: { version: '0.35.0-unreleased', base64: true, finalize: true, maxBatch: Number.POSITIVE_INFINITY },
}

export type Dialect = keyof typeof DIALECTS

/** An error of the node's own, which it reports in `error.data`. */
export class RpcFailure extends Error {}

const upperHex = (bytes: Buffer): string => bytes.toString('hex').toUpperCase()
const FILLER = upperHex(sha256('simulated'))
const VALIDATOR = FILLER.slice(0, 40)

/** Nodes give nanoseconds. */
export const timeText = (time: number): string => new Date(Math.floor(time)).toISOString().replace('Z', '123456Z')

/** The tree of RFC 6962, which `data_hash` is over the transactions' hashes. */
function merkleRoot(leaves: Buffer[]): Buffer {
  if (leaves.length < 2) return leaves[0] ? sha256(Buffer.of(0), leaves[0]) : sha256()
  const split = 2 ** (Math.ceil(Math.log2(leaves.length)) - 1)
  return sha256(Buffer.of(1), merkleRoot(leaves.slice(0, split)), merkleRoot(leaves.slice(split)))
}

function blockId(block: Block | undefined): JsonObject {
  return { hash: block?.hash ?? '', parts: { total: block ? 1 : 0, hash: block ? FILLER : '' } }
}

function entriesOf({ recorded, transactions }: Block): Buffer[] {
  return recorded?.txs.map((text) => Buffer.from(text, 'base64')) ?? transactions.map(({ bytes }) => bytes)
}

export function headerJson(chain: CosmosChain, block: Block): JsonObject {
  return {
    version: { block: '11' },
    chain_id: chain.chainId,
    height: String(block.height),
    time: timeText(block.time),
    last_block_id: blockId(chain.block(block.height - 1)),
    last_commit_hash: FILLER,
    data_hash: block.recorded?.dataHash ?? upperHex(merkleRoot(entriesOf(block).map((bytes) => sha256(bytes)))),
    validators_hash: FILLER,
    next_validators_hash: FILLER,
    consensus_hash: FILLER,
    app_hash: FILLER,
    last_results_hash: FILLER,
    evidence_hash: upperHex(sha256()),
    proposer_address: VALIDATOR,
  }
}

export function metaJson(chain: CosmosChain, block: Block): JsonObject {
  const entries = entriesOf(block)
  return {
    block_id: blockId(block),
    block_size: String(entries.reduce((size, { length }) => size + length, 569)),
    header: headerJson(chain, block),
    num_txs: String(entries.length),
  }
}

export function blockJson(chain: CosmosChain, block: Block): JsonObject {
  const parent = chain.block(block.height - 1)
  const signature = {
    block_id_flag: 2,
    validator_address: VALIDATOR,
    timestamp: timeText(block.time),
    signature: 'AA==',
  }
  return {
    block_id: blockId(block),
    block: {
      header: headerJson(chain, block),
      data: { txs: entriesOf(block).map((bytes) => bytes.toString('base64')) },
      evidence: { evidence: [] },
      last_commit: {
        height: String(parent?.height ?? 0),
        round: 0,
        block_id: blockId(parent),
        signatures: parent ? [signature] : [],
      },
    },
  }
}

function eventsJson(dialect: Dialect, events: Event[], ...added: Attribute[]): Json[] {
  // In base64 an empty value is Go's nil, which becomes null.
  const spell = DIALECTS[dialect].base64
    ? (value: Attribute[1]): Json => (value?.length ? Buffer.from(value).toString('base64') : null)
    : (value: Attribute[1]): Json => value?.toString() ?? ''
  return events.map(({ type, attributes }) => ({
    type,
    attributes: (added.length > 0 ? attributes.concat(added) : attributes).map((pair) => ({
      key: spell(pair[0]),
      value: spell(pair[1]),
      index: true,
    })),
  }))
}

export function outcomeJson(dialect: Dialect, { code, codespace, log, events }: Outcome): JsonObject {
  return {
    ...((code !== 0 || dialect !== 'sei') && { code }),
    data: null,
    log,
    info: '',
    gas_wanted: String(GAS_WANTED),
    gas_used: String(GAS_USED),
    events: eventsJson(dialect, events),
    codespace,
  }
}

export function resultsJson(dialect: Dialect, block: Block): JsonObject {
  const { height, transactions, preBlock, begin, end, recorded } = block
  if (recorded) return { ...recorded.results, height: String(height) }
  const orNull = (list: Json[]): Json => (list.length > 0 ? list : null)
  const blockEvents: JsonObject = DIALECTS[dialect].finalize
    ? {
        finalize_block_events: orNull([
          ...eventsJson(dialect, preBlock),
          ...eventsJson(dialect, begin, ['mode', 'BeginBlock']),
          ...eventsJson(dialect, end, ['mode', 'EndBlock']),
        ]),
      }
    : {
        begin_block_events: orNull(eventsJson(dialect, [...preBlock, ...begin])),
        end_block_events: orNull(eventsJson(dialect, end)),
      }
  return {
    height: String(height),
    txs_results: orNull(transactions.map((outcome) => outcomeJson(dialect, outcome))),
    ...blockEvents,
    validator_updates: null,
    consensus_param_updates: null,
  }
}
