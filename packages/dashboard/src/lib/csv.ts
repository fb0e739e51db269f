import { textOf } from './format.ts'

const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i
const FORMULA = /^\s*[=+\-@]|^[\t\r]/

/** As the server writes CSV: text that a spreadsheet would run as a formula gets a leading apostrophe. */
function fieldOf(value: unknown): string {
  if (value === null) return ''
  const text = textOf(value)
  const harmless = FORMULA.test(text) && !NUMBER.test(text) ? `'${text}` : text
  return /^$|[",;\r\n]/.test(harmless) ? `"${harmless.replaceAll('"', '""')}"` : harmless
}

export function downloadCsv(name: string, rows: unknown[][]): void {
  const lines = rows.map((row) => `${row.map(fieldOf).join()}\r\n`)
  const href = URL.createObjectURL(new Blob(lines, { type: 'text/csv' }))
  Object.assign(document.createElement('a'), { href, download: `${name}.csv` }).click()
  URL.revokeObjectURL(href)
}
