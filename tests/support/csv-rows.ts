/** The lines of a CSV without quoted cells, by its heading. */
export function csvRows(text: string): Record<string, string>[] {
  const [heading = [], ...lines] = text
    .trimEnd()
    .split('\r\n')
    .map((line) => line.split(','))
  return lines.map((line) => Object.fromEntries(line.map((cell, at) => [heading[at], cell])))
}
