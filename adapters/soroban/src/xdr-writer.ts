/** The few XDR encodings that the getEvents path needs, so that it never loads the SDK. */

export function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length)
  for (const [at, value] of values.entries()) bytes.writeUInt32BE(value, 4 * at)
  return bytes
}

/** ASCII text, with zeros after it up to `length`. */
export function padded(text: string, length = Math.ceil(text.length / 4) * 4): Buffer {
  return Buffer.from(text.padEnd(length, '\0'), 'latin1')
}
