import { deepStrictEqual, fail } from 'node:assert'
import { createHash } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import type { ExpectedTransfer } from '#devnet/simulated-network'
import { expectedState } from '../support/oracle.ts'
import type { SseClient } from '../support/sse.ts'
import type { Server } from './server.ts'
import type { Source } from './source.ts'

type Placed = [token: string, block: number, txHash: string]

/** All that a reader sees of a source at one instant. */
export interface Snapshot {
  version: string
  cursor: number | null
  /** Rescans that have not ended. */
  jobs: number
  deadLetters: number
  transfers: ExpectedTransfer[]
  events: Placed[]
  declared: Placed[]
  balances: Record<string, [string, number]>
  trails: Record<string, string>
  tableRows: Record<string, string>
}

const list = (row: string, from: string) =>
  `(select coalesce(json_agg(${row} order by block_number, event_index), '[]') from ${from} source = $1)`
const map = (key: string, value: string, from: string) =>
  `(select coalesce(json_object_agg(${key}, ${value}), '{}') from ${from} where source = $1)`
const PLACED = 'json_build_array(contract, block_number, tx_hash)'
const TRANSFER = `json_build_object('block', block_number, 'txHash', tx_hash, 'token', token, 'tokenId', token_id,
  'from', from_address, 'to', to_address, 'amount', amount::text)`
const SNAPSHOT = `select app_version as version,
  (select block_num::float8 from cursors where source = $1 and app_version = versions.app_version) as cursor,
  (select count(*)::int from _admin_jobs where finished_at is null) as jobs,
  (select count(*)::int from dead_letters) as "deadLetters",
  ${list(TRANSFER, 'transfers where')} as transfers,
  ${list(PLACED, `events where kind <> 'state' and`)} as events,
  ${list(PLACED, `declared where kind <> 'state' and`)} as declared,
  ${map(`concat_ws(' ', token, token_id, holder)`, 'json_build_array(amount::text, block_number)', 'balances')} as balances,
  ${map('token', 'digest', 'trails')} as trails,
  ${map(`contract || ' ' || scope`, `translate(split_part(data->>'balance', ' ', 1), '.', '')::numeric::text`, 'table_rows')} as "tableRows"
  from versions where status = 'active'`

/** One statement, so one state. */
export async function readSnapshot(server: Server, source: Source): Promise<Snapshot> {
  const [row] = await server.prepared('snapshot', SNAPSHOT, [source.name])
  return { ...row, transfers: row.transfers.map((one: any) => ({ ...one, amount: BigInt(one.amount) })) }
}

const placed = (transfers: ExpectedTransfer[]) => transfers.map((one): Placed => [one.token, one.block, one.txHash])

function trailsOf(transfers: ExpectedTransfer[]) {
  const trails: Record<string, string> = {}
  for (const { token, block, txHash } of transfers) {
    trails[token] = createHash('sha256')
      .update(`${trails[token] ?? ''} ${block} ${txHash}`)
      .digest('hex')
  }
  return trails
}

function tableRowsOf(transfers: ExpectedTransfer[]) {
  const rows: Record<string, string> = {}
  const move = (key: string, amount: bigint) => {
    rows[key] = String(BigInt(rows[key] ?? 0) + amount)
  }
  for (const { token, from, to, amount } of transfers) {
    if (from !== null) move(`${token} ${from}`, -amount)
    move(`${token} ${to}`, amount)
  }
  return rows
}

function same(what: string, found: unknown, expected: unknown) {
  try {
    deepStrictEqual(found, expected)
  } catch (error) {
    fail(`${what}\n${(error as Error).message.slice(0, 1500)}`)
  }
}

/** What holds at every instant: whole blocks up to the cursor and none beyond, and all else derived from just those. */
export function checkWholeBlocks(source: Source, seen: Snapshot) {
  const { name, plan, network } = source
  const { transfers } = seen
  const isFirstToken = ({ token }: ExpectedTransfer) => token === network.tokens[0]
  for (const block of new Set([...source.everMined.keys(), ...transfers.map((one) => one.block)])) {
    const stored = transfers.filter((one) => one.block === block)
    const mined = block <= (seen.cursor ?? -1) ? (source.everMined.get(block) ?? []) : [[]]
    const allowed = plan.addsContract ? [...mined, ...mined.map((all) => all.filter(isFirstToken))] : mined
    if (!allowed.some((whole) => isDeepStrictEqual(stored, whole)))
      same(`${name}: block ${block} is not whole, with the cursor at ${seen.cursor}`, stored, allowed[0])
  }
  same(`${name}: events differ from transfers`, seen.events, placed(transfers))
  same(`${name}: balances differ from transfers`, seen.balances, expectedState(transfers).balances)
  same(`${name}: there are dead letters`, seen.deadLetters, 0)
  // These need an added contract's whole history, of which a rescan can bring in any part first.
  checkTables(source, seen, plan.addsContract ? [network.tokens[0]] : network.tokens)
}

function checkTables({ name, keepsTables }: Source, seen: Snapshot, tokens: string[]) {
  const { transfers, declared, trails } = seen
  for (const token of tokens) {
    const own = transfers.filter((one) => one.token === token)
    const rows = declared.filter(([contract]) => contract === token)
    same(`${name}: the declared table differs from transfers`, rows, placed(own))
    const tableRows = Object.entries(seen.tableRows).filter(([key]) => key.startsWith(`${token} `))
    same(
      `${name}: table rows differ from transfers`,
      Object.fromEntries(tableRows),
      tableRowsOf(keepsTables ? own : []),
    )
    same(`${name}: the handler's table differs from transfers`, trails[token], trailsOf(own)[token])
  }
}

/** What must come to hold once the faults have stopped. */
export function checkCaughtUp(source: Source, seen: Snapshot, version: string, stream: SseClient) {
  const { name, plan, network, target } = source
  const expected = network.transfers().filter(({ block }) => block <= target)
  same(`${name}: transfers differ from the chain`, seen.transfers, expected)
  same(`${name}: it has not caught up`, [seen.version, seen.cursor, seen.jobs], [version, target, 0])
  checkTables(source, seen, network.tokens)

  const held = stream.events
    .filter((event) => event.source === name && event.kind !== 'state')
    .map((event): Placed => [event.contract, event.block_number, event.tx_hash])
  // An open stream is not sent an added contract's history.
  const isDue = (event: Placed) =>
    !plan.addsContract || event[0] === network.tokens[0] || held.some((one) => isDeepStrictEqual(one, event))
  same(`${name}: the stream differs from the chain`, held, placed(expected).filter(isDue))
}

/** A rescan may retract final blocks, but only if it finds a difference, as it does while a contract is being added. */
export function checkFinality({ name, plan }: Source, stream: SseClient) {
  let final = -1
  for (const { event, data } of stream.frames.filter((frame) => frame.data.source === name)) {
    if (event === 'finalized') final = Math.max(final, data.block)
    if (event === 'retract' && data.from_block <= final && !plan.addsContract)
      fail(`${name}: the stream retracted block ${data.from_block} after it had called ${final} final`)
  }
}
