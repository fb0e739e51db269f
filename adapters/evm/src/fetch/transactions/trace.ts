import type { RawCall, RawTransaction } from '../../raw.ts'
import { type Frame, failureOf, listFrames, makesCall } from './frames.ts'
import type { Sent } from './sent.ts'
import { isBootloaderRoot, withoutBootloader } from './zksync.ts'

const EFFECTIVE_TYPES: readonly string[] = ['call', 'create', 'create2', 'selfdestruct']
/** These change nothing, or run in the caller's own account, so the value that they show does not move. */
const INERT_TYPES: readonly string[] = ['staticcall', 'delegatecall', 'callcode']

/**
 * The frames of the calls that the sender made: one, or those of a batch, which Tempo puts under a root that is
 * nobody's call. Null when the trace does not show a batch's calls.
 */
export function ownFrames(root: Frame, sent: Sent): Frame[] | null {
  if (isBootloaderRoot(root)) return [withoutBootloader(root, sent)]
  const batch = sent.calls
  if (!batch) return [root]
  // A call that fails is the last to be made.
  const areTheBatch = (frames: Frame[]): boolean =>
    (frames.length === batch.length || Boolean(frames.at(-1)?.error)) &&
    frames.every((frame, at) => batch[at] && makesCall(frame, batch[at]))
  return [root.calls, [root]].find(areTheBatch) ?? null
}

function rawCall(frame: Frame, position: number, undone: boolean): RawCall {
  const { type, from, to, value, input, error } = frame
  return {
    position,
    type: type as RawCall['type'],
    from,
    to,
    value: value.toString(),
    input: type === 'call' ? input : '0x',
    ...(error && { failure: failureOf(frame) }),
    ...(undone && { undone }),
  }
}

/** What the archive keeps of a trace. */
export function packTrace(root: Frame, sent: Sent, failed: boolean): Pick<RawTransaction, 'trace' | 'traceGap'> {
  const tops = ownFrames(root, sent)
  if (!tops) return { traceGap: 'Its trace does not show the calls of its batch.' }
  const frames = tops.flatMap((top) => listFrames(top, failed))
  const own: RawCall[] = []
  const calls: RawCall[] = []
  let traceGap: string | undefined
  for (const [position, { frame, undone }] of frames.entries()) {
    if (tops.includes(frame)) own.push(rawCall(frame, position, undone))
    else if (EFFECTIVE_TYPES.includes(frame.type)) calls.push(rawCall(frame, position, undone))
    else if (frame.value > 0n && !undone && !INERT_TYPES.includes(frame.type)) {
      traceGap ??= `A frame of the unknown type "${frame.type.slice(0, 40)}" carries value.`
    }
  }
  return { trace: { frames: frames.length, calls, ...(tops[0] !== root && { own }) }, ...(traceGap && { traceGap }) }
}
