import type { TokenInfo } from '#core'

export type Details = Omit<TokenInfo, 'existedBefore'>

interface Coin extends Details {
  denom: string
  /** Matches the ids of the chains that issue it. */
  home: RegExp
}

const TERRA_CLASSIC = /^columbus-/
const TERRA_CURRENCIES = 'usd krw aud cad chf cny dkk eur gbp hkd idr inr jpy mnt myr nok php sdr sek sgd thb twd'

/** Each has six decimals, as the `u` says. */
const coin = (denom: string, symbol: string, name: string, home: RegExp): Coin => ({
  denom,
  symbol,
  name,
  decimals: 6,
  home,
})

/**
 * The coins of the presets, as the Cosmos chain registry names them. A chain need not describe its own coin, and
 * Terra Classic's descriptions are older than its coins' present names.
 */
const COINS: Coin[] = [
  coin('uluna', 'LUNA', 'Luna', /^(phoenix|pisco)-/),
  coin('uluna', 'LUNC', 'Luna Classic', TERRA_CLASSIC),
  ...TERRA_CURRENCIES.split(' ').map((currency) => {
    const code = currency.toUpperCase()
    return coin(`u${currency}`, `${code.slice(0, 2)}TC`, `Terra Classic ${code}`, TERRA_CLASSIC)
  }),
  coin('uatom', 'ATOM', 'Atom', /^cosmoshub-/),
  coin('uosmo', 'OSMO', 'Osmosis', /^osmo/),
  coin('uion', 'ION', 'Ion', /^osmo/),
  coin('untrn', 'NTRN', 'Neutron', /^(neutron|pion)-/),
  coin('uusdc', 'USDC', 'USDC', /^noble-/),
]

const detailsOf = ({ name, symbol, decimals }: Coin): Details => ({ name, symbol, decimals })

/** A coin on the chain that issues it. */
export function homeCoin(denom: string, chainId: string): Details | undefined {
  const found = COINS.find((known) => known.denom === denom && known.home.test(chainId))
  return found && detailsOf(found)
}

/** A coin anywhere else. `uluna` may be either Terra's, whose prices are far apart, so it gets only its decimals. */
export function likelyCoin(denom: string): Details | undefined {
  const [found, other] = COINS.filter((known) => known.denom === denom)
  return found && (other ? { name: null, symbol: null, decimals: found.decimals } : detailsOf(found))
}
