import type { DiscoveredContract, SourceContext, TokenInfo } from '#core'
import type { EvmConfig } from '../config.ts'
import { KNOWN_TOPICS, type Standard } from '../decode/abi/standards.ts'
import type { AbiItem } from '../decode/abi/types.ts'
import { contractServices } from '../inspect/services.ts'
import type { RpcClient } from '../node/client.ts'
import { readBytes, resultOf } from '../node/replies.ts'
import { callViews, fetchTokenInfo } from './contract-state.ts'

/** ERC-165's `supportsInterface(bytes4)`. No honest contract supports `ffffffff`. */
const supports = (id: string): string => `0x01ffc9a7${id.padEnd(64, '0')}`
const INTERFACES = ['ffffffff', '80ac58cd', 'd9b67a26'].map(supports)
const TRUE = `0x${'1'.padStart(64, '0')}`
/** As a function dispatcher has them: PUSH4 and the selector. */
const OWNER_OF = '636352211e'
const TRANSFER = '63a9059cbb'

export async function discoverContract(
  rpc: RpcClient,
  config: EvmConfig,
  context: SourceContext,
  address: string,
  signal: AbortSignal,
): Promise<DiscoveredContract> {
  const code = await rpc.ask([['eth_getCode', address, 'latest']], signal, ([answer]) =>
    readBytes(resultOf(answer), 'code'),
  )
  if (code === '0x') return { exists: false }
  const token = await fetchTokenInfo(rpc, address, 0, signal)
  const standard = standardsOf(code, token, await callViews(rpc, address, INTERFACES, signal))
  // Not chosen here: wrappers that also log a Transfer for each deposit would have it counted twice.
  const wraps = standard.includes('erc20') && logs(code, 'Deposit(address,uint256)')
  const hint = 'It may wrap a coin. If, like WETH9, it logs no Transfer for a Deposit, set standard = "weth".'
  const found = { exists: true, name: token.symbol, standard, ...(wraps && { note: hint }) }

  for (const service of contractServices(config.tuning.inspect ?? {}, config.connection, context)) {
    const chainId = rpc.pool.network.chain_id ?? ''
    const verified = await service.find(chainId, address, signal)
    if (!verified) continue
    const abi: AbiItem[] = [...verified.abi]
    for (const target of verified.implementations)
      abi.push(...((await service.find(chainId, target, signal))?.abi ?? []))
    const distinct = [...new Set(abi.map((item) => JSON.stringify(item)))]
    if (distinct.length === 0) continue
    const content = `[\n${distinct.join(',\n')}\n]\n`
    return { ...found, name: found.name ?? verified.name, abi: { extension: 'json', content } }
  }
  const note =
    'An EVM chain keeps no ABIs, so events beyond the token standards are stored raw. Give --abi or --sourcify.'
  return standard.length > 0 ? found : { ...found, note }
}

function standardsOf(code: string, token: TokenInfo, interfaces: string[]): Standard[] {
  const [anything, erc721, erc1155] = interfaces.map((answer) => answer === TRUE)
  const declared = (['erc721', 'erc1155'] as const).filter((_, at) => !anything && [erc721, erc1155][at])
  if (declared.length > 0) return declared
  // Without ERC-165, a contract that is no proxy still shows the events that it logs.
  if (logs(code, 'TransferSingle(address,address,address,uint256,uint256)')) return ['erc1155']
  const transfers = logs(code, 'Transfer(address,address,uint256)')
  if (transfers && code.includes(OWNER_OF)) return ['erc721']
  // Price feeds have decimals too, but no symbol.
  const isNamed = token.decimals !== null && token.symbol !== null
  return isNamed || (transfers && code.includes(TRANSFER)) ? ['erc20'] : []
}

function logs(code: string, event: string): boolean {
  return code.includes(String(KNOWN_TOPICS.get(event)).slice(2))
}
