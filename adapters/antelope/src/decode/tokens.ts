import type { Transfer } from '#core'
import { SYMBOL_CODE } from '../addresses.ts'
import type { Action } from '../raw.ts'
import { AbiCodec } from './abi/codec.ts'
import type { AbiDefinition } from './abi/definition.ts'
import { Reader } from './reader.ts'

const LAYOUTS: Record<string, Record<string, string>> = {
  create: { issuer: 'name', maximum_supply: 'asset' },
  issue: { to: 'name', quantity: 'asset', memo: 'string' },
  retire: { quantity: 'asset', memo: 'string' },
  transfer: { from: 'name', to: 'name', quantity: 'asset', memo: 'string' },
  open: { owner: 'name', symbol: 'symbol', ram_payer: 'name' },
  close: { owner: 'name', symbol: 'symbol' },
  accounts: { balance: 'asset' },
  stat: { supply: 'asset', max_supply: 'asset', issuer: 'name' },
}

/** Where the symbol lies in the data of each of the standard's actions. An amount comes just before it. */
const SYMBOL_AT = new Map(Object.entries({ create: 16, issue: 16, retire: 8, transfer: 24, open: 8, close: 8 }))

export const TOKEN_ACTIONS = [...SYMBOL_AT.keys()]

/** Vaulta's coin also moves by these. `init` mints the supply, and `swaptrace` reports a payment to the contract. */
const VAULTA_LAYOUTS: Record<string, Record<string, string>> = {
  init: { maximum_supply: 'asset' },
  swaptrace: { account: 'name', quantity: 'asset' },
}
const VAULTA = 'core.vaulta'

/** Actions outside the standard by which some token contracts change balances. */
export const OTHER_MOVES = ['issuefixed', ...Object.keys(VAULTA_LAYOUTS)]

/** Types that ABIs use in place of the standard's, for the same bytes. */
const SAME_AS = new Map(Object.entries({ account_name: 'name', bytes: 'string' }))

const TOKEN_ABI: AbiDefinition = {
  types: [],
  variants: [],
  action_results: [],
  structs: Object.entries(LAYOUTS).map(([name, fields]) => ({
    name,
    base: '',
    fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
  })),
  actions: TOKEN_ACTIONS.map((name) => ({ name, type: name })),
  tables: ['accounts', 'stat'].map((name) => ({ name, type: name })),
}

export const TOKEN_CODEC = new AbiCodec(TOKEN_ABI)

/** The symbol code in an action of the standard; null when the data does not hold a valid one. */
export function tokenSymbol({ name, data }: Action): string | null {
  const at = SYMBOL_AT.get(name)
  return at === undefined ? null : symbolAt(data, at)
}

function symbolAt(data: Buffer, at: number): string | null {
  if (data.length < at + 8) return null
  const code = data.toString('latin1', at + 1, at + 8).replace(/\0+$/, '')
  return SYMBOL_CODE.test(code) ? code : null
}

/** Whether an ABI declares an action with a token's fields, under any names. More may follow them. */
export function declaresAsToken(abi: AbiCodec, action: string): boolean {
  const fields = abi.fields(abi.sections.actions.get(action) ?? '') ?? []
  const types = fields.map(({ type }) => abi.plainType(type)).map((type) => SAME_AS.get(type) ?? type)
  return Object.values(LAYOUTS[action] ?? VAULTA_LAYOUTS[action] ?? {}).every((type, at) => types[at] === type)
}

/**
 * For `address = "*"`: whether an action is a token's, and not merely of the same name. Other data can happen
 * to fit the layout, so that decides only when the account's own ABI is not known.
 */
export function isTokenAction(action: Action, abi: AbiCodec | null): boolean {
  const { name } = action
  if (name === 'issuefixed') return abi !== null && declaresAsToken(abi, 'transfer')
  if (!SYMBOL_AT.has(name)) return isVaultaMove(action, abi)
  if (abi?.sections.actions.has('transfer') && !declaresAsToken(abi, 'transfer')) return false
  if (abi?.sections.actions.has(name)) return declaresAsToken(abi, name) || changesSupplyItsOwnWay(action, abi)
  if (abi && !abi.sections.actions.has('transfer')) return false
  return tokenSymbol(action) !== null && fitsStandard(action)
}

/** Whether a token's ABI gives its `issue` or `retire` other fields, so that the bytes would be misread. */
export function changesSupplyItsOwnWay({ name }: Action, abi: AbiCodec | null): boolean {
  if ((name !== 'issue' && name !== 'retire') || !abi?.sections.actions.has(name)) return false
  return declaresAsToken(abi, 'transfer') && !declaresAsToken(abi, name)
}

/** Many contracts have an `init`, so it counts only in Vaulta's, or in one that declares both of its actions. */
function isVaultaMove({ account, name }: Action, abi: AbiCodec | null): boolean {
  if (!Object.hasOwn(VAULTA_LAYOUTS, name)) return false
  return account === VAULTA || (abi !== null && Object.keys(VAULTA_LAYOUTS).every((move) => declaresAsToken(abi, move)))
}

export function actors(action: Action): string[] {
  return [...new Set(action.authorization.map((level) => level.slice(0, level.indexOf('@'))))]
}

/**
 * What an executed action of a token contract moves, or why that cannot be told; null when it moves nothing.
 * The bytes are read by the standard's layout, as the contract reads them: its ABI may say anything, and
 * bytes after the memo do not stop a transfer. `inlineOf` gives the actions that one sent.
 */
export function tokenTransfer(
  action: Action,
  abi: AbiCodec | null,
  inlineOf: (parent: Action) => Action[],
): Transfer | string | null {
  const { name, data } = action
  if (isVaultaMove(action, abi)) return vaultaTransfer(action)
  if (name === 'issuefixed') return 'issuefixed does not state the amount it mints, so balances lack it.'
  if (name !== 'transfer' && name !== 'issue' && name !== 'retire') return null
  const tokenId = tokenSymbol(action)
  if (tokenId === null || !fitsStandard(action)) return `The data is not that of an eosio.token ${name}.`
  const amount = data.readBigInt64LE((SYMBOL_AT.get(name) as number) - 8)
  if (amount < 0n) return `The ${name} has a negative quantity.`

  const reader = new Reader(data)
  let from: string | null = null
  let to: string | null = null
  if (name === 'transfer') {
    from = reader.name()
    to = reader.name()
  } else if (name === 'issue') {
    // Older contracts credit the issuer whatever `to` says, and pass the tokens on by an inline transfer.
    const passedOn = inlineOf(action).find(
      (child) => child.name === 'transfer' && child.data.subarray(8, 32).equals(data.subarray(0, 24)),
    )
    to = new Reader((passedOn ?? action).data).name()
  } else {
    // Retiring names no account. It debits the issuer, who must have authorized it.
    const signers = actors(action)
    from = signers.find((signer) => signers.length === 1 || signer === action.issuer) ?? null
    if (from === null) return "The retire has several authorizers and the token's issuer is not known."
  }
  return { eventIndex: action.sequence, txHash: action.transaction, token: action.account, tokenId, from, to, amount }
}

function vaultaTransfer({ sequence, transaction, account, name, data }: Action): Transfer | string {
  const assetAt = name === 'init' ? 0 : 8
  const tokenId = symbolAt(data, assetAt + 8)
  if (tokenId === null) return `The data is not that of Vaulta's ${name}.`
  const amount = data.readBigInt64LE(assetAt)
  if (amount < 0n) return `The ${name} has a negative quantity.`
  const from = name === 'init' ? null : new Reader(data).name()
  return { eventIndex: sequence, txHash: transaction, token: account, tokenId, from, to: account, amount }
}

function fitsStandard({ name, data }: Action): boolean {
  const reader = new Reader(data)
  try {
    reader.skip((SYMBOL_AT.get(name) as number) + (name === 'open' ? 16 : 8))
    if (LAYOUTS[name]?.memo) reader.skipList()
    return true
  } catch {
    return false
  }
}
