import { printable } from '#app/logging'

export type Cell = string | number | null

const NUMBER = /^-?\d[\d,]*(\.\d+)?$/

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
