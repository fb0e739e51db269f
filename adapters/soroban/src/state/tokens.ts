import type { ChainBalance, Holding, JsonObject, TokenInfo, TokenRef } from '#core'
import type { AssetContracts } from '../decode/asset.ts'
import { assetBalance, type Balance, nftBalance, tokenBalance } from './balances.ts'
import type { ChainState } from './contract-state.ts'
import { askTokenInfo, assetInfo, returnedText } from './token-info.ts'

/** Answers questions about tokens, each in the way that its kind allows. */
export class Tokens {
  private readonly state: ChainState
  private readonly assets: (signal: AbortSignal) => Promise<AssetContracts>

  constructor(state: ChainState, assets: (signal: AbortSignal) => Promise<AssetContracts>) {
    this.state = state
    this.assets = assets
  }

  async info(ref: TokenRef, signal: AbortSignal): Promise<TokenInfo> {
    const asset = await this.assetFromEvents(ref, signal)
    if (asset) return assetInfo(asset)
    const info = await askTokenInfo(this.state, ref.token, signal)
    // An NFT is whole.
    return ref.tokenId !== null && info.symbol !== null ? { ...info, decimals: info.decimals ?? 0 } : info
  }

  async balance(holding: Holding, block: number, signal: AbortSignal): Promise<ChainBalance | null> {
    const found = await this.findBalance(holding, signal)
    if (!found) return null
    const ledger = found.ledger ?? block
    return { amount: found.amount, at: { from: ledger, to: ledger } }
  }

  private async findBalance(holding: Holding, signal: AbortSignal): Promise<Balance | null> {
    const { token, tokenId, holder } = holding
    if (tokenId !== null) return nftBalance(this.state, { token, tokenId, holder }, signal)
    const answered = await tokenBalance(this.state, token, holder, signal)
    if (answered) return answered
    // An asset's contract may not be deployed, and refuses an account that has no trustline.
    const asset = (await this.assetFromEvents(holding, signal)) ?? (await this.assetFromContract(token, signal))
    return asset ? assetBalance(this.state, { token, asset, holder }, signal) : null
  }

  /** An asset's address is a hash of its name, so the name comes from an event: one just decoded, or a stored one. */
  private async assetFromEvents({ token, sampleArgs }: TokenRef, signal: AbortSignal): Promise<string | null> {
    const assets = await this.assets(signal)
    const known = assets.assetOf(token)
    if (known) return known
    const stored = ((await sampleArgs?.()) as JsonObject | null | undefined)?.asset
    return typeof stored === 'string' && assets.isContractOf(stored, token) ? stored : null
  }

  private async assetFromContract(token: string, signal: AbortSignal): Promise<string | null> {
    const name = returnedText(await this.state.call(token, 'name', [], signal))
    return name !== null && (await this.assets(signal)).isContractOf(name, token) ? name : null
  }
}
