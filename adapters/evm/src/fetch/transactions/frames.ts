import { NodeError } from '#core'
import type { Failure } from '../../decode/abi/revert.ts'
import { type Fields, readAddress, readAmount, readBytes, readFields, readHash, readList } from '../../node/replies.ts'
import type { Log } from '../../packed-logs.ts'
import type { RawCall } from '../../raw.ts'

/** A log within a frame, after `position` of the frame's own calls. */
export type FrameLog = Pick<Log, 'address' | 'topics' | 'data'> & { position: number }

/** One frame of geth's `callTracer`. */
export interface Frame {
  /** Lower case, such as `delegatecall`. */
  type: string
  from: string
  to: string | null
  value: bigint
  gas: bigint | null
  gasUsed: bigint | null
  input: string
  output: string
  error: string | null
  calls: Frame[]
  logs: FrameLog[]
}

/** The EVM allows 1,024 calls below the transaction's own, and a frame that fails for being one more. */
const DEEPEST_FRAME = 1100

export const callTracer = (tracerConfig: object = {}): object => ({ tracer: 'callTracer', tracerConfig })

function readLog(log: Fields, calls: number): FrameLog {
  return {
    address: readAddress(log.address, 'log address'),
    topics: readList(log.topics ?? [], 'topics').map((topic) => readHash(topic, 'topic')),
    data: readBytes(log.data ?? '0x', 'log data'),
    position: Math.min(calls, Number(readAmount(log.position, 'log position') ?? calls)),
  }
}

export function readFrame(value: unknown, depth = 0): Frame {
  const frame = readFields(value, 'call frame')
  if (typeof frame.type !== 'string' || depth > DEEPEST_FRAME)
    throw new NodeError('unavailable', "The node's reply is not a trace of geth's callTracer.")
  const calls = readList(frame.calls ?? [], 'list of calls').map((call) => readFrame(call, depth + 1))
  // ZKsync Era gives a frame that reverted a reason and no error.
  const error = frame.error || frame.revertReason
  return {
    type: frame.type.toLowerCase().replace('suicide', 'selfdestruct'),
    from: readAddress(frame.from, 'caller'),
    to: frame.to && frame.to !== '0x' ? readAddress(frame.to, 'callee') : null,
    value: readAmount(frame.value, 'value') ?? 0n,
    gas: readAmount(frame.gas, 'gas'),
    gasUsed: readAmount(frame.gasUsed, 'gas used'),
    input: readBytes(frame.input ?? '0x', 'input'),
    output: readBytes(frame.output ?? '0x', 'output'),
    error: error ? String(error) : null,
    calls,
    logs: readList(frame.logs ?? [], 'list of logs').map((log) => readLog(readFields(log, 'log'), calls.length)),
  }
}

export function failureOf({ output, error }: Frame): Failure {
  return { ...(output !== '0x' && { output }), ...(error && { error }) }
}

/** Depth first, each with whether it or a frame above it failed. */
export function listFrames(root: Frame, failed = false): { frame: Frame; undone: boolean }[] {
  const frames: { frame: Frame; undone: boolean }[] = []
  const visit = (frame: Frame, above: boolean): void => {
    const undone = above || frame.error !== null
    frames.push({ frame, undone })
    for (const call of frame.calls) visit(call, undone)
  }
  visit(root, failed)
  return frames
}

/** Whether the frame is the call that a transaction asks for. The code and address of a creation are not compared. */
export function makesCall(frame: Frame, { from, to, input }: Pick<RawCall, 'from' | 'to' | 'input'>): boolean {
  if (frame.from !== from) return false
  return to === null ? frame.type === 'create' : frame.type === 'call' && frame.to === to && frame.input === input
}
