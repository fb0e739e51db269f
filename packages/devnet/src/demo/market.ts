import type { TokenLabel } from '../simulated-network.ts'
import { type GeneratedTransfer, TransferGenerator } from '../transfer-generator.ts'

export interface DemoToken extends TokenLabel {
  /** A usual transfer, in whole tokens. */
  typical: number
}

/** What the first holders are minted, in usual transfers. Later mints keep them the largest. */
const LARGE_HOLDINGS = [14, 9, 6, 4, 3]
const FIRST_HOLDERS = 12
const TRANSFERS_A_NEWCOMER = 16
const LARGE_SENDER_SHARE = 0.2
const MINT_SHARE = 0.12
/** Live traffic is far denser than the past, so its amounts are small enough to leave today's volume in scale. */
const LIVE_SCALE = 0.02

const LARGE_NAMES = ['treasury', 'exchange', 'bridge', 'marketmaker', 'foundation']
const FIRST_NAMES = 'ada ben chen dara eli femi gita hugo ines jun kofi lena mira noor omar pia'.split(' ')
const LAST_NAMES = 'park silva okoye novak rossi khan berg sato diaz'.split(' ')

export const HOLDER_NAMES = [...LARGE_NAMES, ...LAST_NAMES.flatMap((last) => FIRST_NAMES.map((first) => first + last))]

/** Believable transfers: a few large holders, a growing crowd of small ones, and amounts that are mostly modest. */
export class Market extends TransferGenerator {
  /** Set once the history has been played. */
  live = false
  private readonly tokens: [DemoToken, DemoToken]
  private readonly made: [number, number] = [0, 0]

  constructor(seed: number, holders: number, tokens: [DemoToken, DemoToken]) {
    super(seed, holders)
    this.tokens = tokens
  }

  protected override choose(token: 0 | 1): GeneratedTransfer {
    const made = this.made[token]++
    const holding = LARGE_HOLDINGS[made]
    if (holding)
      return { token, from: null, to: made, amount: this.units(token, holding * (0.8 + 0.4 * this.random())) }

    const crowd = Math.min(this.holders, FIRST_HOLDERS + Math.floor(made / TRANSFERS_A_NEWCOMER))
    const scale = this.live ? LIVE_SCALE : 1
    if (this.random() < MINT_SHARE) {
      const to = Math.min(this.among(LARGE_HOLDINGS.length), this.among(LARGE_HOLDINGS.length))
      return { token, from: null, to, amount: this.units(token, scale * (6 + 12 * this.random())) }
    }
    const isLarge = this.random() < LARGE_SENDER_SHARE
    const amount = this.units(token, scale * (isLarge ? 3 : 1) * this.spread())
    const wanted = this.among(isLarge ? LARGE_HOLDINGS.length : crowd)
    const richestFirst = [...LARGE_HOLDINGS.keys()].sort((a, b) =>
      Number(this.balance(token, b) - this.balance(token, a)),
    )
    const from = [wanted, ...richestFirst].find((holder) => this.balance(token, holder) >= amount) ?? null
    const other = this.among(this.random() < LARGE_SENDER_SHARE ? LARGE_HOLDINGS.length : crowd)
    return { token, from, to: other === from ? (other + 1) % crowd : other, amount }
  }

  private among(count: number): number {
    return Math.floor(this.random() * count)
  }

  /** Around 1, and now and then ten times more or less. */
  private spread(): number {
    return Math.exp(2 * (this.random() + this.random() + this.random() - 1.5))
  }

  /** So many usual transfers, to the cent, in the token's smallest unit. */
  private units(token: 0 | 1, times: number): bigint {
    const { typical, decimals } = this.tokens[token]
    const places = Math.min(decimals, 2)
    return BigInt(Math.ceil(typical * times * 10 ** places)) * 10n ** BigInt(decimals - places)
  }
}
