import type { Cells, Column } from './table.ts'

const SPECIAL = /[\\\n\r\t]/
const ESCAPES: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' }
const PIECE_LENGTH = 64 * 1024

/** Rows in COPY's text format, each after its source. Cells are text already, so the binary format would gain nothing. */
export function copyText(source: string, columns: Column[], rows: Cells[]): Buffer[] {
  const isFreeText = columns.map(({ type }) => type === 'text' || type === 'jsonb')
  const start = escaped(source)
  const pieces: Buffer[] = []
  let text = ''
  for (const row of rows) {
    text += start
    for (let at = 0; at < row.length; at++) {
      const cell = row[at] ?? null
      text += `\t${cell === null ? '\\N' : isFreeText[at] ? escaped(cell) : cell}`
    }
    text += '\n'
    if (text.length < PIECE_LENGTH) continue
    pieces.push(Buffer.from(text))
    text = ''
  }
  return text ? [...pieces, Buffer.from(text)] : pieces
}

function escaped(text: string): string {
  return SPECIAL.test(text) ? text.replace(new RegExp(SPECIAL, 'g'), (character) => ESCAPES[character] as string) : text
}
