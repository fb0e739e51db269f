import { deepStrictEqual, fail } from 'node:assert'
import { isDeepStrictEqual } from 'node:util'
import type { ExpectedTransfer } from '#devnet'
import { expectedState } from '../support/oracle.ts'
import type { Frame } from '../support/sse.ts'
import { type Event, eventsOf, tableRowsOf, trailsOf } from './expected.ts'
import type { Snapshot } from './snapshot.ts'
import type { Source } from './source.ts'

function same(what: string, found: unknown, expected: unknown) {
  try {
    deepStrictEqual(found, expected)
  } catch (error) {
    fail(`${what}\n${(error as Error).message.slice(0, 1500)}`)
  }
}

function oneOf(what: string, found: unknown, allowed: unknown[]) {
  if (!allowed.some((one) => isDeepStrictEqual(found, one))) same(what, found, allowed.at(-1))
}

/** The forms in which a block may be held: as it ever stood, and without the token that is added later. */
function wholeForms({ plan, network, everMined }: Source, block: number): ExpectedTransfer[][] {
  const mined = everMined.get(block) ?? []
  const firstTokenOnly = mined.map((all) => all.filter(({ token }) => token === network.tokens[0]))
  return plan.addsContract ? [...firstTokenOnly, ...mined] : mined
}

/** A client can stop inside a block and go on once an added token's history is there. It gets the rest of that block whole. */
function streamedForms(source: Source, block: number): ExpectedTransfer[][] {
  if (!source.plan.addsContract) return wholeForms(source, block)
  const resumedAt = (all: ExpectedTransfer[], cut: number) =>
    all.filter(({ token }, at) => at >= cut || token === source.network.tokens[0])
  const resumed = (source.everMined.get(block) ?? []).flatMap((all) => all.map((_, cut) => resumedAt(all, cut)))
  return [...resumed, ...wholeForms(source, block)]
}

/** What holds at every instant: whole blocks up to the cursor and none beyond, and all else derived from just those. */
export function checkWholeBlocks(source: Source, seen: Snapshot) {
  const { name, plan, network } = source
  const { transfers } = seen
  for (const block of new Set([...source.everMined.keys(), ...transfers.map((one) => one.block)])) {
    const stored = transfers.filter((one) => one.block === block)
    const allowed = block <= (seen.cursor ?? -1) ? wholeForms(source, block) : [[]]
    oneOf(`${name}: block ${block} is not whole, with the cursor at ${seen.cursor}`, stored, allowed)
  }
  same(`${name}: events differ from transfers`, seen.events, eventsOf(source, transfers))
  same(`${name}: balances differ from transfers`, seen.balances, expectedState(transfers).balances)
  same(`${name}: there are dead letters`, seen.deadLetters, 0)
  // These need an added contract's whole history, of which a rescan can bring in any part first.
  checkTables(source, seen, plan.addsContract ? [network.tokens[0]] : network.tokens)
}

function checkTables(source: Source, seen: Snapshot, tokens: string[]) {
  const { name, keepsTables } = source
  const { transfers, declared, trails } = seen
  for (const token of tokens) {
    const own = transfers.filter((one) => one.token === token)
    const rows = declared.filter(([contract]) => contract === token)
    same(`${name}: the declared table differs from transfers`, rows, eventsOf(source, own))
    const tableRows = Object.entries(seen.tableRows).filter(([key]) => key.startsWith(`${token} `))
    same(
      `${name}: table rows differ from transfers`,
      Object.fromEntries(tableRows),
      tableRowsOf(keepsTables ? own : []),
    )
    same(`${name}: the handler's table differs from transfers`, trails[token], trailsOf(own)[token])
  }
}

/** What must come to hold in the database once the faults have stopped. */
export function checkCaughtUp(source: Source, seen: Snapshot, version: string) {
  const { name, network, target } = source
  same(`${name}: transfers differ from the chain`, seen.transfers, source.due)
  same(`${name}: it has not caught up`, [seen.version, seen.cursor, seen.jobs], [version, target, 0])
  same(`${name}: a rescan left damaged rows`, seen.damagedRows, 0)
  checkTables(source, seen, network.tokens)
}

/** A source's share of the events that a consumer got as JSON. */
const heldOf = ({ name }: Source, held: any[]) =>
  held.filter((event) => event.source === name && event.kind !== 'state')

const asEvent = (one: any): Event => [one.contract, one.block_number, one.tx_hash, one.name, one.args]

/** What holds for a stream's client after every frame: each block below its newest is whole. */
export function checkNoGap(source: Source, who: string, held: any[]) {
  const events = heldOf(source, held).map(asEvent)
  const newest = events.at(-1)?.[1] ?? -1
  for (const block of source.everMined.keys()) {
    if (block >= newest) continue
    const found = events.filter((event) => event[1] === block)
    const allowed = streamedForms(source, block).map((form) => eventsOf(source, form))
    oneOf(`${source.name}: ${who} has gone past block ${block}, which it does not hold whole`, found, allowed)
  }
}

/** What a consumer must come to hold once the faults have stopped. */
export function checkConsumer(source: Source, who: string, held: any[], upTo = source.target) {
  const { name, plan, network } = source
  const own = heldOf(source, held)
  const events = own.map(asEvent)
  const transfers = source.due.filter(({ block }) => block <= upTo)
  // An added contract's history is not sent.
  const isDue = (event: Event) =>
    !plan.addsContract || event[0] === network.tokens[0] || events.some((one) => isDeepStrictEqual(one, event))
  same(`${name}: ${who} differs from the chain`, events, eventsOf(source, transfers).filter(isDue))
  const damaged = own.filter(({ meta }) => meta?.damaged)
  same(`${name}: ${who} missed a rescan's correction`, damaged, [])
}

/** A subscriber that asked for finality must be told of it, and never too early. */
export function checkConfirmed(source: Source, held: any[]) {
  const wrong = heldOf(source, held).filter((event) => event.final !== event.block_number <= source.network.final)
  same(`${source.name}: the webhook's receiver is wrong about what is final`, wrong, [])
}

/** A rescan may retract final blocks, but only where it finds a difference: damage, or a contract being added. */
export function checkFinality({ name, plan, damaged }: Source, frames: Frame[]) {
  let final = -1
  for (const { event, data } of frames.filter((frame) => frame.data.source === name)) {
    if (event === 'finalized') final = Math.max(final, data.block)
    if (event === 'retract' && data.from_block <= final && !plan.addsContract && !damaged.has(data.from_block))
      fail(`${name}: the stream retracted block ${data.from_block} after it had called ${final} final`)
  }
}
