/** The reference decoder, whose sizes and pointers are 32-bit numbers. */
interface Zstd {
  memory: { buffer: ArrayBuffer }
  malloc(size: number): number
  free(pointer: number): void
  ZSTD_createDCtx(): number
  ZSTD_freeDCtx(context: number): void
  /** Negative for an error, and 0 at the end of a frame whose checksum holds. */
  ZSTD_decompressStream(context: number, output: number, input: number): number
}

const PIECE_BYTES = 128 * 1024
/** The decoder keeps its place in its input and its output in a struct of three numbers: address, size and position. */
const PLACE_BYTES = 12
const FRAME_MAGIC = 0xfd2fb528
const CHECKSUM_FLAG = 4
/** By their numbers in zstd_errors.h. */
const FAILURES: Record<number, string> = {
  10: 'it is not in the zstd format',
  16: 'its zstd window is too large',
  22: 'its checksum does not match its contents',
}

let loading: Promise<Zstd> | undefined

/** The library's own wrapper never ends on damaged data, and drops the error, so only its WebAssembly is used. */
async function load(): Promise<Zstd> {
  const { ZSTDDecoder } = await import('zstddec/stream')
  const decoder = new ZSTDDecoder()
  const adopt = decoder._init
  decoder._init = (compiled) => {
    adopt(compiled)
    return compiled.instance.exports
  }
  // It resolves to what `_init` returned.
  return decoder.init() as Promise<unknown> as Promise<Zstd>
}

/** False for a zstd file that says it has no checksum, so that damage to it can go unseen. */
export function hasChecksum(file: Buffer): boolean {
  return file.length < 5 || file.readUInt32LE() !== FRAME_MAGIC || (file.readUInt8(4) & CHECKSUM_FLAG) !== 0
}

/** Unpacks a zstd file piece by piece. Its checksum comes last, so trust nothing until the end is reached. */
export class Unpacker {
  private readonly zstd: Zstd
  private readonly context: number
  /** One allocation: the two places, room for a piece of output, and the file. */
  private readonly memory: number
  private readonly fileLength: number
  private withinFrame = true

  private constructor(zstd: Zstd, file: Uint8Array) {
    this.zstd = zstd
    this.fileLength = file.length
    const fileOffset = 2 * PLACE_BYTES + PIECE_BYTES
    this.memory = zstd.malloc(fileOffset + file.length)
    if (this.memory === 0) throw new Error('there is no memory to unpack it in')
    this.context = zstd.ZSTD_createDCtx()
    new Uint8Array(zstd.memory.buffer).set(file, this.memory + fileOffset)
    this.place('input').set([this.memory + fileOffset, file.length, 0])
  }

  /** The caller closes it. */
  static async open(file: Uint8Array): Promise<Unpacker> {
    loading ??= load()
    return new Unpacker(await loading, file)
  }

  /** Gives the number of bytes written, which is less than the target's length only at the file's end. */
  fill(target: Uint8Array): number {
    const piece = this.memory + 2 * PLACE_BYTES
    let filled = 0
    while (filled < target.length && (this.withinFrame || !this.allRead())) {
      this.place('output').set([piece, Math.min(PIECE_BYTES, target.length - filled), 0])
      const status = this.zstd.ZSTD_decompressStream(this.context, this.memory + PLACE_BYTES, this.memory)
      if (status < 0) throw new Error(FAILURES[-status] ?? `its compressed data is damaged (zstd error ${-status})`)
      const written = this.place('output')[2] as number
      this.withinFrame = status > 0
      if (this.withinFrame && written === 0 && this.allRead()) throw new Error('it is cut short')
      target.set(new Uint8Array(this.zstd.memory.buffer, piece, written), filled)
      filled += written
    }
    return filled
  }

  close(): void {
    this.zstd.ZSTD_freeDCtx(this.context)
    this.zstd.free(this.memory)
  }

  private allRead(): boolean {
    return this.place('input')[2] === this.fileLength
  }

  /** Made afresh each time, since the decoder's memory moves when it grows. */
  private place(which: 'input' | 'output'): Uint32Array {
    return new Uint32Array(this.zstd.memory.buffer, this.memory + (which === 'input' ? 0 : PLACE_BYTES), 3)
  }
}
