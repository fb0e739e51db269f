/** The most that a token's `uint8` can say. */
const MOST_DECIMALS = 255

/** As the SQL function `whole_tokens` gives it, by moving the point within the digits. Null when the decimals are unknown. */
export function wholeTokens({ amount, decimals }: { amount: string; decimals: number | null }): string | null {
  if (decimals === null || decimals < 0 || decimals > MOST_DECIMALS) return null
  const digits = amount.replace('-', '').padStart(decimals + 1, '0')
  const point = digits.length - decimals
  const fraction = digits.slice(point).replace(/0+$/, '')
  return `${amount.startsWith('-') ? '-' : ''}${digits.slice(0, point)}${fraction && `.${fraction}`}`
}
