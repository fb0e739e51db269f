import { MsgMultiSend, MsgSend } from 'cosmjs-types/cosmos/bank/v1beta1/tx'
import { MsgDelegate } from 'cosmjs-types/cosmos/staking/v1beta1/tx'
import { MsgExecuteContract, MsgInstantiateContract } from 'cosmjs-types/cosmwasm/wasm/v1/tx'
import type { Json } from '#core'
import { moduleAccount } from './accounts.ts'
import {
  type Application,
  coinList,
  type Effect,
  event,
  executed,
  moveCoins,
  type Share,
  splitCoins,
  stakeCoins,
} from './effects.ts'

/** A message of a transaction, and what it does when it succeeds. Write one out for any type that has no helper. */
export interface Message {
  typeUrl: string
  value: Uint8Array
  signer: string
  effects: Effect[]
}

export function send(from: string, to: string, coins: string): Message {
  const value = MsgSend.encode({ fromAddress: from, toAddress: to, amount: coinList(coins) }).finish()
  return { typeUrl: MsgSend.typeUrl, value, signer: from, effects: [moveCoins(from, to, coins)] }
}

export function multiSend(inputs: [Share, ...Share[]], outputs: Share[]): Message {
  const side = (shares: Share[]): MsgMultiSend['inputs'] =>
    shares.map(([address, coins]) => ({ address, coins: coinList(coins) }))
  const value = MsgMultiSend.encode({ inputs: side(inputs), outputs: side(outputs) }).finish()
  return { typeUrl: MsgMultiSend.typeUrl, value, signer: inputs[0][0], effects: [splitCoins(inputs, outputs)] }
}

export function delegate(delegator: string, validator: string, coin: string): Message {
  const fields = { delegatorAddress: delegator, validatorAddress: validator, amount: coinList(coin)[0] }
  return {
    typeUrl: MsgDelegate.typeUrl,
    value: MsgDelegate.encode(MsgDelegate.fromPartial(fields)).finish(),
    signer: delegator,
    effects: [
      stakeCoins(delegator, moduleAccount('bonded_tokens_pool', delegator), coin),
      event('delegate', { validator, delegator, amount: coin }),
    ],
  }
}

export interface Execution {
  sender: string
  contract: string
  msg: Json
  /** Coins that go to the contract first. */
  funds?: string
  effects?: Effect[]
}

export function execute({ sender, contract, msg, funds = '', effects = [] }: Execution): Message {
  const fields = { sender, contract, msg: Buffer.from(JSON.stringify(msg)), funds: coinList(funds) }
  return {
    typeUrl: MsgExecuteContract.typeUrl,
    value: MsgExecuteContract.encode(fields).finish(),
    signer: sender,
    effects: [...(funds ? [moveCoins(sender, contract, funds)] : []), executed(sender, contract), ...effects],
  }
}

/** `contract` is the address that the new contract gets. */
export function instantiate({ sender, contract, msg, funds = '', effects = [] }: Execution): Message {
  const fields = { sender, admin: '', codeId: 1n, label: 'simulated', funds: coinList(funds) }
  return {
    typeUrl: MsgInstantiateContract.typeUrl,
    value: MsgInstantiateContract.encode({ ...fields, msg: Buffer.from(JSON.stringify(msg)) }).finish(),
    signer: sender,
    effects: [
      ...(funds ? [moveCoins(sender, contract, funds)] : []),
      event('instantiate', { _contract_address: contract, code_id: '1' }),
      ...effects,
    ],
  }
}

/** Terra's message for an execution has the same fields as wasmd's, under another name. */
export function typeUrlIn({ wasm }: Application, typeUrl: string): string {
  const renamed = wasm === 'columbus-5' && typeUrl === MsgExecuteContract.typeUrl
  return renamed ? '/terra.wasm.v1beta1.MsgExecuteContract' : typeUrl
}
