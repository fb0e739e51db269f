let footer: string[] = []

/** Prints a line on the terminal, above the footer. */
export function printAboveFooter(line: string): void {
  process.stderr.write(`${erase()}${line}\n${draw()}`)
}

/** The longest line that the footer shows whole. */
export function footerWidth(): number {
  return (process.stderr.columns || 80) - 1
}

/** Replaces the lines that stay at the bottom of the terminal. */
export function setFooter(lines: string[]): void {
  const erased = erase()
  // A line that wraps, or a footer that scrolls, could not be erased.
  footer = lines
    .slice(0, (process.stderr.rows || 24) - 1)
    .map((line) => (line.length > footerWidth() ? `${line.slice(0, footerWidth() - 1)}…` : line))
  process.stderr.write(`${erased}${draw()}`)
}

/** Leaves the footer where it is; later lines go below it. */
export function keepFooter(): void {
  footer = []
}

function erase(): string {
  return footer.length === 0 ? '' : `\x1b[${footer.length}F\x1b[J`
}

function draw(): string {
  return footer.map((line) => `${line}\n`).join('')
}
