import { printable } from '#app/logging'
import type { JsonObject, TraceDecoding, TraceEvent, TraceFrame, TraceRevert, TransactionTrace } from '#core'

const LONGEST_VALUE = 140

const grouped = (amount: string): string => BigInt(amount).toLocaleString('en-US')
const clip = (text: string): string => (text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text)
const mark = ({ inferred }: { inferred: boolean }): string => (inferred ? ' (inferred)' : '')
const joined = (separator: string, ...parts: unknown[]): string => parts.filter(Boolean).join(separator)

function argList(args: JsonObject): string {
  const show = (value: unknown): string =>
    clip(typeof value === 'string' && /^(0x[0-9a-f]*|-?\d+)$/.test(value) ? value : JSON.stringify(value))
  return `(${Object.entries(args)
    .map(([key, value]) => `${key}: ${show(value)}`)
    .join(', ')})`
}

function decodedText(decoded: TraceDecoding): string | null {
  const { name, args, signature } = decoded
  return name === null ? null : `${args ? name + argList(args) : signature}${mark(decoded)}`
}

const reasonText = (revert: TraceRevert): string => `${revert.reason ?? 'no reason given'}${mark(revert)}`

function eventLine(event: TraceEvent): string {
  const raw = `topics [${event.topics.join(', ')}] data ${clip(event.data)}`
  return `event ${decodedText(event) ?? raw}`
}

function targetText(frame: TraceFrame): string {
  const { contract, to, input, type } = frame
  const raw = input !== '0x' && !type.startsWith('create') && clip(input)
  return joined(' ', contract ? `${contract}@${to}` : to, decodedText(frame) ?? raw)
}

function frameLine(frame: TraceFrame, trace: TransactionTrace): string {
  const { type, value, returns, gas_used: gas, error, reverted } = frame
  const failure = error && (trace.traced || trace.revert ? `REVERTED: ${reasonText(error)}` : 'REVERTED')
  return joined(
    '  ',
    joined(' ', type, targetText(frame), returns && `→ ${argList(returns)}`),
    value !== '0' && type !== 'delegatecall' && `value ${value}`,
    gas && `gas ${grouped(gas)}`,
    failure ?? (reverted && 'undone'),
    frame.path === trace.revert?.path && '◀ origin',
  )
}

/** Adds a frame's calls and events to the lines, in the order they happened. Gives the number of events. */
function addBranches(frame: TraceFrame, trace: TransactionTrace, indent: string, lines: string[]): number {
  const steps = [
    ...frame.events.map((event) => ({ at: event.position - 0.5, event, call: null })),
    ...frame.calls.map((call, at) => ({ at, event: null, call })),
  ].sort((a, b) => a.at - b.at)
  let events = frame.events.length
  for (const [at, { event, call }] of steps.entries()) {
    const last = at === steps.length - 1
    lines.push(`${indent}${last ? '└─' : '├─'} ${call ? frameLine(call, trace) : eventLine(event)}`)
    if (call) events += addBranches(call, trace, indent + (last ? '   ' : '│  '), lines)
  }
  return events
}

function outcome({ success, revert }: TransactionTrace): string {
  if (success === null) return 'has no status'
  if (success) return 'succeeded'
  return revert ? `reverted in frame ${joined(' at ', revert.path, revert.address)}: ${reasonText(revert)}` : 'reverted'
}

export function traceTree(trace: TransactionTrace): string {
  const { hash, block_number: block, from, nonce, gas_used: gas, fee, call, events, storage, missing } = trace
  const lines = [
    `${hash} ${outcome(trace)}`,
    joined(
      ', ',
      `block ${block}`,
      `from ${from}`,
      nonce && `nonce ${nonce}`,
      gas && `gas ${grouped(gas)}`,
      fee && `fee ${fee}`,
    ),
    '',
    frameLine(call, trace),
  ]
  const section = (title: string, body: string[]): void => {
    lines.push('', title)
    for (const line of body) lines.push(`  ${line}`)
  }
  if (addBranches(call, trace, '', lines) < events.length) {
    section(
      'Events',
      events.map((event) => `${event.log_index} ${event.address} ${eventLine(event)}`),
    )
  }
  if (storage) {
    const short = (word: string): string => word.replace(/^0x0+(?=.)/, '0x')
    const changes = storage.map(
      ({ address, slot, before, after }) => `${address} slot ${short(slot)}: ${short(before)} → ${short(after)}`,
    )
    section('Storage', changes.length > 0 ? changes : ['no change'])
  }
  if (missing.length > 0) section('Missing', missing)
  return lines.map(printable).join('\n')
}

export function traceSummary(trace: TransactionTrace): string {
  const count = (frame: TraceFrame): number => frame.calls.reduce((sum, call) => sum + count(call), 1)
  const plural = (number: number, noun: string): string => `${number} ${noun}${number === 1 ? '' : 's'}`
  const { hash, call, events, gas_used: gas, traced, missing } = trace
  const selector = call.type === 'call' && call.input !== '0x' ? call.input.slice(0, 10) : call.type
  const facts = joined(
    ', ',
    joined(' ', call.name === null ? selector : call.name + mark(call), call.to && `on ${call.contract ?? call.to}`),
    traced ? plural(count(call), 'frame') : 'no trace',
    plural(events.length, 'event'),
    gas && `gas ${grouped(gas)}`,
    traced && missing.length > 0 && 'incomplete',
  )
  return printable(`${hash} ${outcome(trace)} (${facts})`)
}

export function traceJson(trace: TransactionTrace): string {
  return JSON.stringify(trace, null, 2).split('\n').map(printable).join('\n')
}
