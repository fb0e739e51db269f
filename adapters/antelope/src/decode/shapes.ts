import type { EventShape } from '#core'
import type { AntelopeContract } from '../config.ts'
import type { RpcClient } from '../node/rpc.ts'
import { AbiCodec } from './abi/codec.ts'
import { TOKEN_CODEC } from './tokens.ts'

/** A shape for each action of a named contract, by its newest ABI. */
export async function describeContract(
  contract: AntelopeContract,
  rpc: RpcClient | null,
  signal: AbortSignal,
): Promise<EventShape[]> {
  const { name: contractName, address: addresses, events } = contract
  if (contractName === undefined || contract.actions === false) return []
  const account = addresses.find((address) => address !== '*')
  const onChain = account === undefined ? null : await rpc?.abi(account, signal)
  const supplied = (contract.abi ?? []).toSorted((a, b) => (b.from_block ?? 0) - (a.from_block ?? 0))
  const codecs = [
    ...supplied.filter((abi) => abi.to_block === undefined).map((abi) => new AbiCodec(abi.file)),
    ...(onChain ? [new AbiCodec(onChain)] : []),
    ...supplied.filter((abi) => abi.to_block !== undefined).map((abi) => new AbiCodec(abi.file)),
    ...(contract.standard ? [TOKEN_CODEC] : []),
  ]
  const actions = events?.map((event) => event.split('::').at(-1))

  const shapes = new Map<string, EventShape>()
  for (const codec of codecs) {
    for (const [name, type] of codec.sections.actions) {
      if (shapes.has(name) || (actions && !actions.includes(name) && !actions.includes('*'))) continue
      const columns = (codec.fields(type) ?? []).map((field) => ({
        name: field.name,
        type: codec.column(field.type),
        path: [field.name],
      }))
      shapes.set(name, { contractName, addresses, kind: 'call', name, columns })
    }
  }
  return [...shapes.values()]
}
