import { hex } from '../addresses.ts'

/** Protobuf makes every message optional. One that the protocol promises and the reply lacks is the node's fault. */
export function present<Value>(value: Value | null | undefined, what: string): Value {
  if (value === undefined || value === null) throw new Error(`the reply lacks ${what}`)
  return value
}

/** A hash, a module reference or an account address, in hex. */
export function hex32(message: { value: Uint8Array } | undefined, what: string): string {
  return hex(present(message?.value.length === 32 ? message.value : undefined, what))
}
