export interface Frame {
  event?: string
  id?: string
  data?: string
}

/** Turns the bytes of server-sent events into frames. One that is cut off is never given, nor is its id. */
export class FrameParser {
  readonly #decoder = new TextDecoder()
  #rest = ''
  #frame: Frame = {}

  push(bytes: Uint8Array): Frame[] {
    const text = this.#decoder.decode(bytes, { stream: true })
    this.#rest += text
    // A line of megabytes comes in many pieces, and must not be searched again for each.
    if (!text.includes('\n')) return []
    const lines = this.#rest.split(/\r?\n/)
    this.#rest = lines.pop() ?? ''
    const frames: Frame[] = []
    for (const line of lines) {
      const [, field, value = ''] = /^(event|id|data): ?(.*)$/s.exec(line) ?? []
      if (line === '') {
        frames.push(this.#frame)
        this.#frame = {}
      } else if (field === 'data' && this.#frame.data !== undefined) this.#frame.data += `\n${value}`
      else if (field) this.#frame[field as keyof Frame] = value
    }
    return frames
  }
}
