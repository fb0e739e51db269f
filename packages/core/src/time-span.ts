/** Not `m`, which some would take for months. */
const UNIT_MS: Record<string, number> = { s: 1000, min: 60_000, h: 3_600_000, d: 86_400_000 }
/** Keeps a time that far from now within what PostgreSQL and `Date` can hold. */
const LONGEST_MS = 100 * 365 * 86_400_000

/** The milliseconds of a span such as `30d` or `45 min`; null for other text. */
export function spanMs(text: string): number | null {
  const [, count, unit = ''] = /^(\d+) *(s|min|h|d)$/.exec(text.toLowerCase()) ?? []
  return count === undefined ? null : Math.min(Number(count) * (UNIT_MS[unit] ?? 0), LONGEST_MS)
}
