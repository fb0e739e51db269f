export type Cell = string | number | null

const NUMBER = /^-?\d[\d,]*(\.\d+)?$/

/** Control characters, line separators, and format characters such as those that reverse the direction of text. */
const ACTIVE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu

/** Text from a chain must not move the cursor, change colours or reverse a line. Within JSON it keeps its meaning. */
export function printable(text: string): string {
  const unit = (half: string): string => `\\u${half.charCodeAt(0).toString(16).padStart(4, '0')}`
  return text.replace(ACTIVE, (character) => character.split('').map(unit).join(''))
}

/** Aligned columns under a heading; those that hold only numbers align right. */
export function tableLines(heading: string[], rows: Cell[][]): string[] {
  const cells = [heading, ...rows].map((row) => row.map((cell) => printable(String(cell ?? ''))))
  const columns = heading.map((_, at) => ({
    width: cells.reduce((widest, row) => Math.max(widest, row[at]?.length ?? 0), 0),
    numeric: cells.slice(1).every((row) => row[at] === '' || NUMBER.test(row[at] ?? '')),
  }))
  return cells.map((row) =>
    columns
      .map(({ width, numeric }, at) => (numeric ? row[at]?.padStart(width) : row[at]?.padEnd(width)))
      .join('  ')
      .trimEnd(),
  )
}
