import { PubKey } from 'cosmjs-types/cosmos/crypto/secp256k1/keys'
import { AuthInfo, TxBody, TxRaw } from 'cosmjs-types/cosmos/tx/v1beta1/tx'
import { moduleAccount, publicKeyOf, sha256 } from './accounts.ts'
import { type Application, type BalanceChange, coinList, type Event, event, moveCoins } from './effects.ts'
import { type Message, typeUrlIn } from './messages.ts'

export const GAS_WANTED = 200_000
export const GAS_USED = 123_456
const SIGNATURE = Buffer.concat([sha256('r'), sha256('s')])
const SIGNED: Event = { type: 'tx', attributes: [['signature', SIGNATURE.toString('base64')]] }

export interface Transaction {
  /** The first one's signer pays the fee. */
  messages: Message[]
  /** Such as `5000uluna`. There is none by default. */
  fee?: string
  /** Pays the fee in place of the signer. */
  granter?: string
  memo?: string
  /** With `message` the messages are undone and the fee stays paid. With `ante`, a wrong sequence, nothing is paid. */
  fails?: 'message' | 'ante'
  /** Stands in the block in place of the encoded transaction: to repeat a hash, or for an entry that is none. */
  bytes?: Uint8Array
}

/** A transaction that has run. */
export interface Outcome {
  hash: string
  bytes: Buffer
  code: number
  codespace: string
  log: string
  events: Event[]
  changes: BalanceChange[]
}

export function runTransaction(app: Application, transaction: Transaction, sequence: number): Outcome {
  const bytes = Buffer.from(transaction.bytes ?? encode(app, transaction, sequence))
  const entry = { bytes, hash: sha256(bytes).toString('hex').toUpperCase() }
  const failure = (code: number, log: string): Outcome => ({
    ...entry,
    code,
    codespace: 'sdk',
    log,
    events: [],
    changes: [],
  })
  const signer = transaction.messages[0]?.signer
  if (signer === undefined) return failure(2, 'tx parse error')
  if (transaction.fails === 'ante') return failure(32, 'account sequence mismatch: incorrect account sequence')

  const { events: anteEvents, changes: paid } = runAnte(app, transaction, signer, sequence)
  if (transaction.fails) {
    const events = app.sdk === '0.42' || app.sdk === '0.44' ? [] : anteEvents
    return { ...failure(5, 'failed to execute message; message index: 0: insufficient funds'), events, changes: paid }
  }
  const perMessage = transaction.messages.map((message, index) => messageEvents(app, message, index))
  return {
    ...entry,
    code: 0,
    codespace: '',
    log: app.sdk === '0.50' ? '' : mergedLog(perMessage),
    events: [...anteEvents, ...perMessage.flat()],
    changes: [...paid, ...transaction.messages.flatMap(({ effects }) => effects.flatMap(({ changes }) => changes))],
  }
}

function encode(app: Application, { messages, fee = '', granter, memo }: Transaction, sequence: number): Uint8Array {
  const body = TxBody.fromPartial({
    messages: messages.map(({ typeUrl, value }) => ({ typeUrl: typeUrlIn(app, typeUrl), value })),
    memo,
  })
  const signerInfos = [...new Set(messages.map(({ signer }) => signer))].map((signer) => {
    // A transaction may leave the key out once the chain knows it.
    const key = publicKeyOf(signer)
    const publicKey = key && { typeUrl: PubKey.typeUrl, value: PubKey.encode({ key }).finish() }
    return { publicKey, modeInfo: { single: { mode: 1 } }, sequence: BigInt(sequence) }
  })
  const authInfo = AuthInfo.fromPartial({
    signerInfos,
    fee: { amount: coinList(fee), gasLimit: BigInt(GAS_WANTED), granter },
  })
  return TxRaw.encode({
    bodyBytes: TxBody.encode(body).finish(),
    authInfoBytes: AuthInfo.encode(authInfo).finish(),
    signatures: signerInfos.map(() => SIGNATURE),
  }).finish()
}

type Ante = Pick<Outcome, 'events' | 'changes'>

/** Payments repeat, and sharing their events keeps a long chain small. */
const payments = new Map<string, Ante>()

function paymentOf(app: Application, { fee = '', granter }: Transaction, signer: string): Ante {
  const key = `${app.sdk} ${fee} ${granter} ${signer}`
  const known = payments.get(key)
  if (known) return known
  const payer = granter ?? signer
  const effects = [
    ...(granter ? [event('use_feegrant', { granter, grantee: signer })] : []),
    ...(fee ? [moveCoins(payer, moduleAccount('fee_collector', payer), fee)] : []),
    ...(app.sdk === '0.42' ? [] : [event('tx', { fee, ...(app.sdk !== '0.44' && { fee_payer: payer }) })]),
  ]
  const payment = {
    events: effects.flatMap((effect) => effect.events(app)),
    changes: effects.flatMap(({ changes }) => changes),
  }
  payments.set(key, payment)
  return payment
}

/** What the checks before the messages emit and take. */
function runAnte(app: Application, transaction: Transaction, signer: string, sequence: number): Ante {
  const { events, changes } = paymentOf(app, transaction, signer)
  const counted: Event = { type: 'tx', attributes: [['acc_seq', `${signer}/${sequence}`]] }
  return { events: app.sdk === '0.42' ? events : [...events, counted, SIGNED], changes }
}

function messageEvents(app: Application, { typeUrl, signer, effects }: Message, index: number): Event[] {
  const action = typeUrlIn(app, typeUrl)
  const named = app.sdk === '0.47' || app.sdk === '0.50'
  const opening = event('message', { action, ...(named && { sender: signer, module: action.split('.')[1] ?? '' }) })
  const events = [opening, ...effects].flatMap((effect) => effect.events(app))
  if (app.sdk !== '0.50') return events
  const place: Event['attributes'] = [['msg_index', String(index)]]
  return events.map(({ type, attributes }) => ({ type, attributes: attributes.concat(place) }))
}

/** Before SDK 0.50, `log` repeats each message's events, merged by type. */
function mergedLog(perMessage: Event[][]): string {
  const logs = perMessage.map((events, index) => ({
    ...(index > 0 && { msg_index: index }),
    events: [...new Set(events.map(({ type }) => type))].sort().map((type) => ({
      type,
      attributes: events
        .filter((merged) => merged.type === type)
        .flatMap(({ attributes }) => attributes.map(([key, value]) => ({ key, value: value?.toString() }))),
    })),
  }))
  return JSON.stringify(logs)
}
