import type { Cell } from './cells.ts'
import type { Cells, Column } from './table.ts'

const SPECIAL = /[\\\n\r\t]/
const ESCAPES: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' }

/** Rows in COPY's text format, each after its source. Cells are text already, so the binary format would gain little. */
export function copyText(source: string, columns: Column[], rows: Cells[]): Buffer {
  const isFreeText = columns.map(({ type }) => type === 'text' || type === 'jsonb')
  const spelled = (cell: Cell, at: number): string => (cell === null ? '\\N' : isFreeText[at] ? escaped(cell) : cell)
  const start = `${escaped(source)}\t`
  return Buffer.from(rows.map((row) => `${start}${row.map(spelled).join('\t')}\n`).join(''))
}

function escaped(text: string): string {
  return SPECIAL.test(text) ? text.replace(new RegExp(SPECIAL, 'g'), (character) => ESCAPES[character] as string) : text
}
