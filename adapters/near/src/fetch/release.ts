import { MessageChannel } from 'node:worker_threads'

/** A buffer that is moved through a closed port arrives nowhere. */
let nowhere: MessageChannel['port1'] | undefined

/**
 * Frees a large buffer now, and leaves it empty. Left to the garbage collector, a scan's buffers pile up to 64 MB
 * and force a full collection many times a second. A part of a larger buffer is left alone: the rest may be in use.
 */
export function release(bytes: Uint8Array): void {
  if (bytes.length < 2 ** 16 || bytes.length !== bytes.buffer.byteLength) return
  if (!nowhere) {
    nowhere = new MessageChannel().port1
    nowhere.close()
  }
  nowhere.postMessage(null, [bytes.buffer as ArrayBuffer])
}
