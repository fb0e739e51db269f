/** Of the figures that were measured; undefined when none was. */
export function median(figures) {
  const sorted = Float64Array.from(figures.filter(Number.isFinite)).sort()
  if (sorted.length === 0) return undefined
  return (sorted[sorted.length >> 1] + sorted[(sorted.length - 1) >> 1]) / 2
}

/** By nearest rank. */
export function percentiles(figures) {
  const sorted = Float64Array.from(figures).sort()
  const at = (share) => sorted[Math.ceil(share * sorted.length) - 1]
  return { count: sorted.length, p50: at(0.5), p99: at(0.99), max: at(1) }
}
