import type { Failure } from '../abi/revert.ts'
import type { Log } from '../packed-logs.ts'
import type { RawCall, RawTransaction } from '../raw.ts'
import { type Fields, readAddress, readAmount, readBytes, readFields, readHash, readList } from '../rpc/replies.ts'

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
const EFFECTIVE_TYPES: readonly string[] = ['call', 'create', 'create2', 'selfdestruct']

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
  if (typeof frame.type !== 'string' || depth > DEEPEST_FRAME) throw new Error('the reply is not a call trace')
  const calls = readList(frame.calls ?? [], 'list of calls').map((call) => readFrame(call, depth + 1))
  return {
    type: frame.type.toLowerCase().replace('suicide', 'selfdestruct'),
    from: readAddress(frame.from, 'caller'),
    to: frame.to && frame.to !== '0x' ? readAddress(frame.to, 'callee') : null,
    value: readAmount(frame.value, 'value') ?? 0n,
    gas: readAmount(frame.gas, 'gas'),
    gasUsed: readAmount(frame.gasUsed, 'gas used'),
    input: readBytes(frame.input ?? '0x', 'input'),
    output: readBytes(frame.output ?? '0x', 'output'),
    error: frame.error ? String(frame.error) : null,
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

/** What the archive keeps of a trace. A static call changes nothing, and a delegated one moves no value. */
export function packTrace(root: Frame, failed: boolean): RawTransaction['trace'] {
  const frames = listFrames(root, failed)
  const calls = frames.flatMap(({ frame, undone }, position): RawCall[] => {
    if (position === 0 || !EFFECTIVE_TYPES.includes(frame.type)) return []
    const { type, from, to, value, input, error } = frame
    return [
      {
        position,
        type: type as RawCall['type'],
        from,
        to,
        value: value.toString(),
        input: type === 'call' ? input : '0x',
        ...(error && { failure: failureOf(frame) }),
        ...(undone && { undone }),
      },
    ]
  })
  return { frames: frames.length, calls }
}
