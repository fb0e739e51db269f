/** A letter for its type, and its length without that letter. */
const HEADER_BYTES = 5

/**
 * Follows the bytes from a server, beginning between two messages, and calls `onTooLong` with the type of
 * the first that announces more than `limit`. The driver would gather it whole, and it can be a gigabyte long.
 */
export function messageMeter(limit: number, onTooLong: (type: string) => void): (chunk: Buffer) => void {
  const header = Buffer.alloc(HEADER_BYTES)
  let filled = 0
  let toSkip = 0
  return (chunk) => {
    let at = toSkip
    while (at < chunk.length) {
      header[filled++] = chunk[at++] as number
      if (filled < HEADER_BYTES) continue
      filled = 0
      const length = header.readUInt32BE(1)
      at += length + 1 - HEADER_BYTES
      if (length > limit) {
        onTooLong(header.toString('latin1', 0, 1))
        at = Infinity
      }
    }
    toSkip = at - chunk.length
  }
}
