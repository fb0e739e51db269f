import type { DiscoveredContract } from '#core'
import { AbiCodec } from '../decode/abi/codec.ts'
import { declaresAsToken } from '../decode/tokens.ts'
import type { RpcClient } from '../node/rpc.ts'

export async function discoverContract(
  rpc: RpcClient | null,
  account: string,
  signal: AbortSignal,
): Promise<DiscoveredContract> {
  if (!rpc) return { exists: null, note: 'Without rpc_urls its ABI, standard and creation cannot be looked up.' }
  const abi = await rpc.abi(account, signal)
  if (!abi) {
    if ((await rpc.createdAt(account, signal)) === null) return { exists: false }
    return {
      exists: true,
      name: account,
      note: 'It has no ABI on the chain, so its actions are stored raw. Give --abi.',
    }
  }
  const codec = new AbiCodec(abi)
  const isToken = declaresAsToken(codec, 'transfer') && codec.sections.tables.has('stat')
  const note = 'Its actions are decoded by its ABI on the chain.'
  return { exists: true, name: account, standard: isToken ? ['eosio.token'] : [], note }
}
