import { ABIDecoder, Bytes } from '@wharfkit/antelope'
import { type ShipBlock, SimulatedChain } from './chain.ts'

/** The block in one State History message, as a node sent it. */
export function blockFromResult(message: Uint8Array): ShipBlock {
  const decoder = new ABIDecoder(message)
  decoder.advance(1 + 36 + 36 + 1) // the tag, head, last_irreversible, and the flag of this_block
  const number = Buffer.from(decoder.readArray(4)).readUInt32LE()
  const id = Bytes.from(decoder.readArray(32)).hexString
  decoder.advance(1 + 4)
  const previous = Bytes.from(decoder.readArray(32)).hexString
  const part = (): Uint8Array | null => (decoder.readByte() ? decoder.readArray(decoder.readVaruint32()) : null)
  return { number, id, previous, block: part() as Uint8Array, traces: part(), deltas: part() }
}

/** A chain from a file of such messages, each after its length as four little-endian bytes. */
export function chainFromRecording(file: Buffer): SimulatedChain {
  const chain = new SimulatedChain()
  for (let at = 0; at < file.length; at += 4 + file.readUInt32LE(at)) {
    chain.append(blockFromResult(file.subarray(at + 4, at + 4 + file.readUInt32LE(at))))
  }
  return chain
}
