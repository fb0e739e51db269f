import { isDeepStrictEqual } from 'node:util'
import type { SimulatedEndpoint, SimulatedNetwork } from '#devnet'
import { EvmNode, type EvmNodeOptions } from '#devnet/evm'

type Options<Key extends keyof EvmNodeOptions> = NonNullable<EvmNodeOptions[Key]>

/** A way in which a source's nodes mislead for the whole run. */
export type Lie =
  /** Both EVM nodes cut `eth_getLogs` short. */
  | ({ kind: 'capped' } & Options<'silentCap'>)
  /** The twin lacks this many of the first blocks. On EVM it does not say so. */
  | { kind: 'pruned'; blocks: number; like?: Options<'silentPruning'>['like'] }
  /** The node and its twin stand behind one URL, and the twin gets this share of the requests. */
  | { kind: 'split'; share: number }

/** Calls `told` whenever the option changes an answer. */
function mislead(node: SimulatedEndpoint, lie: 'silentCap' | 'silentPruning', value: object, told: () => void) {
  if (!(node instanceof EvmNode)) throw new Error(`Only an EVM node has ${lie}`)
  node.options.intercept = (_call, answer) => {
    delete node.options[lie]
    const truth = answer()
    Object.assign(node.options, { [lie]: value })
    const reply = answer()
    if (!isDeepStrictEqual(reply, truth)) told()
    return reply
  }
}

export function capLogs(endpoints: SimulatedEndpoint[], lie: Lie & { kind: 'capped' }, told: () => void) {
  for (const endpoint of endpoints) mislead(endpoint, 'silentCap', lie, told)
}

export function prune(network: SimulatedNetwork, { blocks, like }: Lie & { kind: 'pruned' }, told: () => void) {
  const below = network.firstBlock + blocks
  if (network.chain === 'evm') return mislead(network.endpoints[0]!, 'silentPruning', { below, like }, told)
  network.prune(below)
  // It is the first endpoint, so the backfill cannot miss it.
  told()
}
