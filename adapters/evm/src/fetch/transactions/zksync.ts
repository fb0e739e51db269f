import { ZERO_ADDRESS } from '../../addresses.ts'
import { type Frame, listFrames, makesCall } from './frames.ts'
import type { Sent } from './sent.ts'

const systemContract = (suffix: string): string => `0x${suffix.padStart(40, '0')}`
/** Runs every transaction, and takes its fee. */
const BOOTLOADER = systemContract('8001')
/** Takes a creation's value, which the frame of the creation then shows again. */
const DEPLOYER = systemContract('8006')
/** Every call with value goes through it, and is then made again in the caller's name. */
const VALUE_SIMULATOR = systemContract('8009')
const MACHINERY: readonly (string | null)[] = [BOOTLOADER, VALUE_SIMULATOR]

export const isBootloaderRoot = ({ from, to }: Frame): boolean => from === ZERO_ADDRESS && to === BOOTLOADER

/** Older nodes call a delegated call a call, and give it the parties and value of the frame that made it. */
const isDelegated = (frame: Frame, parent: Frame): boolean =>
  frame.type === 'call' && frame.from === parent.from && frame.to === parent.to && frame.from !== frame.to

/** The calls within a frame, with each frame of the machinery replaced by the calls within it. */
function contractCalls(parent: Frame): Frame[] {
  return parent.calls.flatMap((frame) => {
    const calls = contractCalls(frame)
    if (MACHINERY.includes(frame.from) || MACHINERY.includes(frame.to)) {
      return calls.map((call) => ({ ...call, error: call.error ?? frame.error }))
    }
    const type = isDelegated(frame, parent) ? 'delegatecall' : frame.type
    return { ...frame, type, calls, value: frame.to === DEPLOYER ? 0n : frame.value }
  })
}

/**
 * A ZKsync Era trace as other chains would give it. There the transaction's own call lies somewhere below the
 * bootloader. Here it is the root, and also holds what the account and its paymaster called before and after it.
 */
export function withoutBootloader(root: Frame, sent: Sent): Frame {
  const calls = contractCalls(root)
  const value = sent.to === DEPLOYER ? 0n : BigInt(sent.value)
  const own = calls.findLast((frame) => makesCall(frame, sent) && frame.value === value)
  if (own) {
    const within = calls.flatMap((frame) => (frame === own ? own.calls : frame))
    return { ...own, gas: root.gas, gasUsed: root.gasUsed, error: own.error ?? root.error, calls: within }
  }
  // A smart account may pay in calls of its own choosing, and then those are the payments.
  const paysWithin = listFrames({ ...root, calls }).some(
    ({ frame }) => frame.type !== 'delegatecall' && frame.from === sent.from && frame.value > 0n,
  )
  const { from, to, input } = sent
  return { ...root, type: to ? 'call' : 'create', from, to, input, value: paysWithin ? 0n : value, calls }
}
