import type { EventShape } from '#core'
import type { CosmosContract, Standard } from '../config.ts'
import { TOKEN_EVENTS } from './tokens.ts'

/** The attributes of the modules' usual events. An `amount` here is text, since it lists coins with their denoms. */
const MODULE_EVENTS: Record<string, Record<string, string[]>> = {
  bank: {
    coin_spent: ['spender', 'amount'],
    coin_received: ['receiver', 'amount'],
    transfer: ['sender', 'recipient', 'amount'],
    coinbase: ['minter', 'amount'],
    burn: ['burner', 'amount'],
  },
  staking: {
    delegate: ['delegator', 'validator', 'amount', 'new_shares'],
    unbond: ['delegator', 'validator', 'amount', 'completion_time'],
    redelegate: ['source_validator', 'destination_validator', 'amount', 'completion_time'],
    complete_unbonding: ['delegator', 'validator', 'amount'],
  },
  distribution: {
    withdraw_rewards: ['delegator', 'validator', 'amount'],
    withdraw_commission: ['amount'],
  },
  gov: {
    proposal_deposit: ['depositor', 'proposal_id', 'amount'],
    proposal_vote: ['voter', 'proposal_id', 'option'],
  },
  transfer: {
    ibc_transfer: ['sender', 'receiver', 'denom', 'amount', 'memo'],
    fungible_token_packet: ['sender', 'receiver', 'denom', 'amount', 'memo', 'success'],
  },
}

const TYPES: Record<string, EventShape['columns'][number]['type']> = {
  new_shares: 'numeric',
  proposal_id: 'numeric',
  completion_time: 'timestamptz',
  success: 'boolean',
}

const ACCOUNT =
  /^(spender|receiver|sender|recipient|minter|burner|delegator|(\w+_)?validator|depositor|voter|from|to|by|owner)$/

type Layout = Pick<EventShape, 'name' | 'columns' | 'match' | 'addresses' | 'amounts'>

function accountsOf({ columns }: Layout): string[] {
  return columns.map(({ name }) => name).filter((name) => ACCOUNT.test(name))
}

function moduleLayouts(module: string): Layout[] {
  return Object.entries(Object.hasOwn(MODULE_EVENTS, module) ? (MODULE_EVENTS[module] ?? {}) : {}).map(
    ([name, keys]) => ({
      name,
      addresses: [module],
      columns: keys.map((key) => ({ name: key, type: TYPES[key] ?? 'text', path: [key] })),
    }),
  )
}

function tokenLayouts(standard: Standard, addresses: string[]): Layout[] {
  return [...TOKEN_EVENTS[standard]].map(([name, { from, to }]) => {
    const keys = [from, to, name.endsWith('_from') && 'by', standard === 'cw20' ? 'amount' : 'token_id']
    const columns = keys.flatMap((key): Layout['columns'] =>
      key ? [{ name: key, type: key === 'amount' ? 'numeric' : 'text', path: [key] }] : [],
    )
    return {
      name,
      addresses,
      columns,
      match: { meta: { standard } },
      ...(standard === 'cw20' && { amounts: ['amount'] }),
    }
  })
}

/** Contracts publish no schema of their events, so only a standard or a module gives typed views. */
export function describeContract({ name: contractName, address, standard = [], events }: CosmosContract): EventShape[] {
  if (contractName === undefined) return []
  return [...address.flatMap(moduleLayouts), ...standard.flatMap((one) => tokenLayouts(one, address))]
    .filter(({ name }) => events?.includes(name) ?? true)
    .map((layout) => ({ contractName, kind: 'event', ...layout, accounts: accountsOf(layout) }))
}
