import type { DiscoveredContract } from '#core'
import { parseContract } from '../addresses.ts'
import type { FetchServices } from '../fetch/range-fetcher.ts'

/** The entrypoints that CIS-2 requires. */
const CIS2 = ['transfer', 'updateOperator', 'balanceOf', 'operatorOf', 'tokenMetadata']

export async function discoverContract(
  { nodes, lookups }: FetchServices,
  address: string,
  signal: AbortSignal,
): Promise<DiscoveredContract> {
  const contract = parseContract(address)
  const { finalHash } = await nodes.request('GetConsensusInfo', signal, (node) => node.consensus())
  if (!contract) {
    const token = await nodes.request('GetTokenInfo', signal, (node) => node.token(address, finalHash))
    return token ? { exists: true, name: token.id, standard: ['plt'] } : { exists: false }
  }
  const instance = await nodes.request('GetInstanceInfo', signal, (node) => node.instance(contract, finalHash))
  if (!instance) return { exists: false }
  const isToken = CIS2.every((entrypoint) => instance.methods?.includes(`${instance.name}.${entrypoint}`))
  const found = { exists: true, name: instance.name, standard: isToken ? ['cis2'] : [] }
  if ((await lookups.embedded(instance, { hash: finalHash }, signal)).eventType) {
    return { ...found, note: 'Its events are decoded by the schema that its module embeds.' }
  }
  return isToken ? found : { ...found, note: 'Its module embeds no event schema, so logs are stored raw. Give --abi.' }
}
