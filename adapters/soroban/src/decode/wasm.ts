const MAGIC = Buffer.from('\0asm')
const MAGIC_AND_VERSION_BYTES = 8
const CUSTOM_SECTION = 0

export function isWasm(bytes: Buffer): boolean {
  return bytes.subarray(0, MAGIC.length).equals(MAGIC)
}

/** Splits off a run of bytes that follows its length in LEB128. */
function sized(bytes: Buffer): [content: Buffer, rest: Buffer] {
  let length = 0
  let at = 0
  for (let more = true; more; at++) {
    const byte = bytes.readUInt8(at)
    length += (byte & 0x7f) * 128 ** at
    more = byte > 0x7f
  }
  if (!(at + length <= bytes.length)) throw new Error('the Wasm ends early')
  return [bytes.subarray(at, at + length), bytes.subarray(at + length)]
}

/** The content of a module's first custom section of this name. */
export function customSection(wasm: Buffer, name: string): Buffer | null {
  for (let rest = wasm.subarray(MAGIC_AND_VERSION_BYTES); rest.length > 0; ) {
    const [section, after] = sized(rest.subarray(1))
    if (rest[0] === CUSTOM_SECTION) {
      const [ownName, content] = sized(section)
      if (ownName.toString() === name) return content
    }
    rest = after
  }
  return null
}
