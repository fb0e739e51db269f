import { isModule } from '../addresses.ts'
import type { NodeEvent } from '../node/attributes.ts'
import { attribute } from '../raw.ts'

/** Events do not say which module emitted them, so the usual ones are known by their type. */
const EVENTS_OF = {
  bank: 'coin_spent coin_received transfer coinbase burn',
  tx: 'tx message',
  staking:
    'create_validator edit_validator delegate unbond redelegate cancel_unbonding_delegation complete_unbonding ' +
    'complete_redelegation',
  distribution: 'rewards commission proposer_reward withdraw_rewards withdraw_commission set_withdraw_address',
  gov: 'submit_proposal proposal_deposit proposal_vote active_proposal inactive_proposal cancel_proposal',
  mint: 'mint',
  slashing: 'slash liveness',
  feegrant: 'use_feegrant set_feegrant revoke_feegrant update_feegrant',
  ibc:
    'create_client update_client upgrade_client client_misbehaviour send_packet recv_packet write_acknowledgement ' +
    'acknowledge_packet timeout_packet',
  transfer: 'ibc_transfer fungible_token_packet denomination_trace denomination timeout',
  oracle: 'exchange_rate_update aggregate_vote aggregate_prevote',
  treasury: 'policy_update tax_rate_update reward_weight_update tax_cap_update',
  epochs: 'epoch_start epoch_end',
  feemarket: 'fee_market block_gas',
  evm: 'ethereum_tx tx_log block_bloom',
}

const MODULE_OF = new Map(
  Object.entries(EVENTS_OF).flatMap(([module, types]) => types.split(' ').map((type) => [type, module] as const)),
)

const VERSION = /^v\d+((alpha|beta)\d*)?$/
const MOST_NAMES = 1000
const modulesInNames = new Map<string, string | undefined>()

/** The module in a protobuf name: `bank` in `/cosmos.bank.v1beta1.MsgSend`. */
export function moduleInName(name: string): string | undefined {
  if (!name.includes('.')) return undefined
  // Anyone can put new names into a block.
  if (modulesInNames.size > MOST_NAMES) modulesInNames.clear()
  if (!modulesInNames.has(name)) modulesInNames.set(name, readModule(name))
  return modulesInNames.get(name)
}

function readModule(name: string): string | undefined {
  const path = name.replace(/^\//, '').toLowerCase().split('.').slice(0, -1)
  const parts = path.filter((part) => !VERSION.test(part))
  const module = parts[0] !== 'ibc' ? (parts[1] ?? parts[0]) : parts[1] === 'applications' ? parts[2] : 'ibc'
  return module !== undefined && isModule(module) ? module : undefined
}

/** `otherwise` is the module of the message that it belongs to, or the name for events outside any. */
export function moduleOfEvent({ type, attributes }: NodeEvent, otherwise: string): string {
  const known = MODULE_OF.get(type) ?? moduleInName(type)
  if (known) return known
  const named = attribute(attributes, 'module')
  return named !== undefined && isModule(named) ? named : otherwise
}
