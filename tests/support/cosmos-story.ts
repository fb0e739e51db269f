import { BinaryWriter } from 'cosmjs-types/binary'
import { MsgExec } from 'cosmjs-types/cosmos/authz/v1beta1/tx'
import { MsgWithdrawDelegatorReward } from 'cosmjs-types/cosmos/distribution/v1beta1/tx'
import { MsgVote } from 'cosmjs-types/cosmos/gov/v1beta1/tx'
import { MsgBeginRedelegate, MsgUndelegate } from 'cosmjs-types/cosmos/staking/v1beta1/tx'
import { MsgTransfer } from 'cosmjs-types/ibc/applications/transfer/v1/tx'
import {
  account,
  type BlockContents,
  contractAddress,
  delegate,
  type Effect,
  event,
  execute,
  type Message,
  mintCoins,
  moduleAccount,
  moveCoins,
  multiSend,
  send,
  stakeCoins,
  subcall,
  wasm,
} from '#devnet/cosmos'

export const [ann, ben, bot] = ['ann', 'ben', 'bot'].map((name) => account(name)) as [string, string, string]
export const [token, pair, router] = ['token', 'pair', 'router'].map((name) => contractAddress(name)) as [
  string,
  string,
  string,
]
export const validator = account('validator', 'terravaloper')
export const abroad = account('ann', 'osmo')
const [rewards, escrow, pool] = ['distribution', 'transfer', 'not_bonded_tokens_pool'].map((name) =>
  moduleAccount(name, ann),
) as [string, string, string]

const message = (type, fields: object, signer: string, ...effects: Effect[]): Message => ({
  typeUrl: type.typeUrl,
  value: type.encode(type.fromPartial(fields)).finish(),
  signer,
  effects,
})
const opaque = (typeUrl: string, signer: string, ...effects: Effect[]): Message => ({
  typeUrl,
  value: Buffer.alloc(0),
  signer,
  effects,
})
const stake = { delegatorAddress: ann, validatorAddress: validator, amount: { denom: 'uluna', amount: '40' } }
const claim = (coins: string) => message(MsgWithdrawDelegatorReward, stake, ann, moveCoins(rewards, ann, coins))
const paying = (first: Message, coins: string): Message => ({
  ...first,
  effects: [moveCoins(rewards, ann, coins), ...first.effects],
})
const packet = (rest: Record<string, string>) => event('fungible_token_packet', { module: 'transfer', ...rest })
const relayed = (name: string, ...effects: Effect[]) => opaque(`/ibc.core.channel.v1.${name}`, bot, ...effects)
const restaking = [claim('6uluna'), delegate(ann, validator, '6uluna')]
const tx = (...messages: Message[]): BlockContents => ({ transactions: [{ messages, fee: '10uluna' }] })
const pays = (coins: string) => moveCoins(ann, bot, coins)
const gets = (coins: string) => moveCoins(bot, ann, coins)
const inOsmosis = (module: string, type: string, move: Effect) =>
  opaque(`/osmosis.${module}.v1beta1.MsgAny`, ann, move, event(type, { module, sender: ann, pool_id: '1' }))
const calling = (method: string, attributes: Record<string, string>, ...moves: Effect[]) =>
  execute({ sender: ann, contract: pair, msg: { [method]: {} }, effects: [wasm(pair, attributes), ...moves] })
const marketSwap = new BinaryWriter().uint32(10).string(ann).uint32(26).string('uusd').finish()

/** One message for each of the rules that the longer stories leave out, with its one action. */
const SINGLES: [action: string, message: Message][] = [
  [
    'swap -2uluna +3uusd',
    { ...opaque('/terra.market.v1beta1.MsgSwap', ann, pays('2uluna'), gets('3uusd')), value: marketSwap },
  ],
  ['add_liquidity -12uluna', inOsmosis('gamm', 'pool_joined', pays('12uluna'))],
  ['remove_liquidity +13uluna', inOsmosis('gamm', 'pool_exited', gets('13uluna'))],
  ['add_liquidity -14uluna', inOsmosis('concentratedliquidity', 'create_position', pays('14uluna'))],
  ['remove_liquidity +15uluna', inOsmosis('concentratedliquidity', 'withdraw_position', gets('15uluna'))],
  ['stake -16uluna', calling('bond', { action: 'bond', owner: ann }, pays('16uluna'))],
  ['unstake +17uluna', calling('unbond', { action: 'unbond' }, gets('17uluna'))],
  ['deposit -18uusd', calling('deposit_stable', { action: 'deposit_stable', depositor: ann }, pays('18uusd'))],
  ['withdraw +19uusd', calling('send', { action: 'redeem_stable' }, gets('19uusd'))],
  ['claim_rewards +21uusd', calling('claim_rewards', { action: 'claim_rewards' }, gets('21uusd'))],
  ['approval', calling('decrease_allowance', { action: 'decrease_allowance', owner: ann, spender: ben, amount: '1' })],
  // A contract that uses a module's words is not taken for it.
  ['transfer -22uluna', calling('run', { action: 'pool_joined', module: 'gamm', sender: ann }, pays('22uluna'))],
]

/** A wallet's blocks, each with its type and its actions as `TYPE -SENT +RECEIVED`. The labels are model-labelled. */
export const STORY: [type: string, actions: string[], block: BlockContents][] = [
  ['transfer', ['transfer +9000000uluna +500uusd'], tx(send(ben, ann, '9000000uluna,500uusd'))],
  [
    'transfer',
    ['transfer -1500000uluna'],
    { transactions: [{ messages: [send(ann, ben, '1500000uluna')], fee: '10uluna,3uusd' }] },
  ],
  [
    'transfer',
    ['transfer +2uluna'],
    tx(
      multiSend(
        [[ben, '5uluna']],
        [
          [bot, '3uluna'],
          [ann, '2uluna'],
        ],
      ),
    ),
  ],
  [
    'contract_call',
    [],
    { transactions: [{ messages: [delegate(ann, validator, '1uluna')], fee: '10uluna', fails: 'message' }] },
  ],
  ['stake', ['claim_rewards +7uluna', 'stake -100uluna'], tx(claim('7uluna'), delegate(ann, validator, '100uluna'))],
  ['stake', ['stake -50uluna', 'claim_rewards +3uluna'], tx(paying(delegate(ann, validator, '50uluna'), '3uluna'))],
  [
    'stake',
    ['claim_rewards +6uluna', 'stake -6uluna'],
    tx(message(MsgExec, { grantee: bot, msgs: restaking }, bot, ...restaking.flatMap(({ effects }) => effects))),
  ],
  ['restake', ['restake'], tx(message(MsgBeginRedelegate, { ...stake, validatorSrcAddress: validator }, ann))],
  ['unstake', ['unstake'], tx(message(MsgUndelegate, stake, ann))],
  [
    'release',
    ['release +40uluna'],
    { end: [stakeCoins(pool, ann, '40uluna'), event('complete_unbonding', { delegator: ann, amount: '40uluna' })] },
  ],
  ['vote', ['vote'], tx(message(MsgVote, { proposalId: 17n, voter: ann, option: 1 }, ann))],
  [
    'ibc_transfer',
    ['ibc_transfer -8uluna'],
    tx(
      message(
        MsgTransfer,
        { sourceChannel: 'channel-1', sender: ann, receiver: abroad },
        ann,
        moveCoins(ann, escrow, '8uluna'),
      ),
    ),
  ],
  [
    'ibc_refund',
    ['ibc_refund +8uluna'],
    tx(relayed('MsgTimeout', moveCoins(escrow, ann, '8uluna'), event('timeout', { refund_receiver: ann }))),
  ],
  [
    'ibc_refund',
    ['ibc_refund +1uluna'],
    tx(
      relayed(
        'MsgAcknowledgement',
        moveCoins(escrow, ann, '1uluna'),
        packet({ receiver: abroad, acknowledgement: 'error' }),
        packet({ error: 'closed' }),
      ),
    ),
  ],
  [
    'ibc_transfer',
    ['ibc_transfer +4ibc/27A6'],
    tx(
      relayed(
        'MsgRecvPacket',
        mintCoins(escrow, '4ibc/27A6'),
        moveCoins(escrow, ann, '4ibc/27A6'),
        packet({ sender: abroad, receiver: ann, success: 'true' }),
      ),
    ),
  ],
  [
    'swap',
    ['swap -20uluna +30uusd'],
    tx(
      opaque(
        '/osmosis.poolmanager.v1beta1.MsgSwapExactAmountIn',
        ann,
        moveCoins(ann, bot, '20uluna'),
        moveCoins(bot, ann, '30uusd'),
        event('token_swapped', { module: 'gamm', sender: ann, pool_id: '1' }),
      ),
    ),
  ],
  [
    'swap',
    ['approval', 'swap -11uluna +2500000token'],
    tx(
      execute({
        sender: ann,
        contract: token,
        msg: { increase_allowance: {} },
        effects: [wasm(token, { action: 'increase_allowance', owner: ann, spender: router, amount: '9' })],
      }),
      execute({
        ...{ sender: ann, contract: router, msg: { execute_swap_operations: {} }, funds: '11uluna' },
        effects: [
          subcall(
            router,
            pair,
            moveCoins(router, pair, '11uluna'),
            wasm(pair, { action: 'swap', sender: router, receiver: ann }),
          ),
          subcall(pair, token, wasm(token, { action: 'transfer', from: pair, to: ann, amount: '2500000' })),
        ],
      }),
    ),
  ],
  // These pay no fee.
  ...SINGLES.map(([action, single]): (typeof STORY)[number] => [
    action.split(' ')[0] as string,
    [action],
    { transactions: [{ messages: [single] }] },
  ]),
  // Somebody else's swap is not the wallet's, though one transaction holds both.
  [
    'transfer',
    ['transfer +1token'],
    tx(
      execute({
        sender: ben,
        contract: pair,
        msg: { swap: {} },
        effects: [wasm(pair, { action: 'swap', sender: ben })],
      }),
      execute({
        sender: ben,
        contract: token,
        msg: { transfer: {} },
        effects: [wasm(token, { action: 'transfer', from: ben, to: ann, amount: '1' })],
      }),
    ),
  ],
]
