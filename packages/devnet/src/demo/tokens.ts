import type { Chain } from '../networks.ts'
import type { DemoToken } from './market.ts'

/** One token on every chain, with the different decimals that such tokens have. */
const dollar = (decimals: number, typical: number): DemoToken => ({
  name: 'Harbor Dollar',
  symbol: 'HUSD',
  decimals,
  typical,
})

/** Each chain's two tokens. All are made up. */
export const DEMO_TOKENS: Record<Chain, [DemoToken, DemoToken]> = {
  evm: [{ name: 'Lumen Grid', symbol: 'GRID', decimals: 18, typical: 900 }, dollar(18, 1_400)],
  // A Stellar asset always has 7 decimals.
  soroban: [{ name: 'Meridian Gold', symbol: 'MGLD', decimals: 7, typical: 3 }, dollar(7, 260)],
  near: [{ name: 'Orchard', symbol: 'ORCH', decimals: 24, typical: 5_000 }, dollar(6, 340)],
  // A CIS-2 token keeps its name and decimals off the chain, so it shows how an unknown token looks.
  concordium: [{ name: 'Points', symbol: 'POINTS', decimals: 0, typical: 120 }, dollar(6, 170)],
  antelope: [{ name: 'Quarry', symbol: 'QRY', decimals: 4, typical: 700 }, dollar(4, 110)],
  cosmos: [{ name: 'Nebula', symbol: 'NEBU', decimals: 6, typical: 1_800 }, dollar(6, 220)],
}
