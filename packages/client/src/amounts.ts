/** Chains that store decimals use one byte, so more is a contract's nonsense. */
const MOST_DECIMALS = 255

/** An amount in a token's smallest unit as whole tokens, with every digit: `formatAmount('2500000', 6)` is `2.5`. */
export function formatAmount(amount: string | bigint, decimals: number | null): string {
  const units = BigInt(amount)
  if (!decimals || decimals < 0) return String(units)
  if (decimals > MOST_DECIMALS) return `${units}e-${decimals}`
  const digits = String(units < 0n ? -units : units).padStart(decimals + 1, '0')
  const fraction = digits.slice(-decimals).replace(/0+$/, '')
  return `${units < 0n ? '-' : ''}${digits.slice(0, -decimals)}${fraction && `.${fraction}`}`
}
