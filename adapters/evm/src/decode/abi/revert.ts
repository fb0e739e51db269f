import { type JsonObject, storableText, type TraceRevert } from '#core'
import { type CallDecoder, compileParameters, isSelector, selectorOf } from './call-decoder.ts'
import { AbiMismatch } from './codec.ts'

/** How a call failed, as far as the node says. */
export interface Failure {
  /** The bytes that it reverted with. */
  output?: string
  /** The node's own words, such as `out of gas`. */
  error?: string
}

export type Revert = Pick<TraceRevert, 'kind' | 'name' | 'args' | 'reason'>

const ERROR = '0x08c379a0'
const PANIC = '0x4e487b71'
const readMessage = compileParameters([{ name: 'message', type: 'string' }])
const readCode = compileParameters([{ name: 'code', type: 'uint256' }])

/** Solidity's panic codes. */
const PANICS: Record<string, string> = {
  '0x00': 'generic compiler panic',
  '0x01': 'assertion failed',
  '0x11': 'arithmetic overflow or underflow',
  '0x12': 'division or modulo by zero',
  '0x21': 'invalid enum value',
  '0x22': 'badly encoded storage byte array',
  '0x31': 'pop on an empty array',
  '0x32': 'array index out of bounds',
  '0x41': 'too much memory allocated',
  '0x51': 'call of an uninitialised function',
}

export const isBuiltInError = (selector: string): boolean => selector === ERROR || selector === PANIC

function listArgs(args: JsonObject): string {
  const show = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value))
  return Object.entries(args)
    .map(([key, value]) => `${key}: ${show(value)}`)
    .join(', ')
}

function builtIn(selector: string, output: string): Revert | null {
  const result = (selector === ERROR ? readMessage : readCode)(`0x${output.slice(selector.length)}`)
  if (result instanceof AbiMismatch) return null
  const { args } = result
  if (selector === ERROR) return { kind: 'error', name: 'Error', args, reason: String(args.message) }
  const code = `0x${BigInt(String(args.code)).toString(16).padStart(2, '0')}`
  return { kind: 'panic', name: 'Panic', args, reason: `Panic(${code}): ${PANICS[code] ?? 'unknown code'}` }
}

/** `errors` are the custom errors that may explain it, the likeliest first. */
export function decodeRevert({ output = '0x', error = '' }: Failure, errors: readonly CallDecoder[]): Revert {
  const unnamed = { name: null, args: null }
  if (output === '0x') {
    const halted = error !== '' && !/^(execution )?revert(ed)?$/i.test(error)
    return { ...unnamed, kind: halted ? 'halt' : 'empty', reason: halted ? storableText(error) : null }
  }
  const selector = selectorOf(output)
  const known = isBuiltInError(selector) ? builtIn(selector, output) : null
  if (known) return known
  for (const { item, decode } of errors.filter((candidate) => candidate.selector === selector)) {
    const result = decode(output)
    if (result instanceof AbiMismatch) continue
    return { kind: 'custom', name: item.name, args: result.args, reason: `${item.name}(${listArgs(result.args)})` }
  }
  return { ...unnamed, kind: 'unknown', reason: `${isSelector(selector) ? 'unknown error' : 'data'} ${selector}` }
}
