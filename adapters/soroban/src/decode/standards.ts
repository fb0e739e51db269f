import type { ScType } from './scval.ts'

export const STANDARDS = ['sep41', 'sep50', 'sep56'] as const
export type Standard = (typeof STANDARDS)[number]

/** SEP-50 leaves the type of a token id to the contract, among the unsigned integers. */
export const UNSIGNED_TYPES = ['u32', 'u64', 'u128', 'u256'] as const
export type Field = [name: string, type: ScType | 'unsigned']

export interface TokenLayout {
  standard: Standard
  name: string
  /** The topics after the name. */
  topics: Field[]
  /** Up to protocol 22, and in tokens written then, the admin comes before them. */
  mayNameAdmin?: true
  data: Field[]
  assetContractsOnly?: true
  /** Which arguments say what moves between whom. A `run` is every id from `from_token_id` to `to_token_id`. */
  moves?: { from?: string; to?: string; what: 'amount' | 'shares' | 'token_id' | 'run' }
}

type Layouts = Record<string, Omit<TokenLayout, 'standard' | 'name'>>

const addresses = (...names: string[]): Field[] => names.map((name) => [name, 'address'])
const AMOUNT: Field = ['amount', 'i128']
const TOKEN_ID: Field = ['token_id', 'unsigned']
const EXPIRY: Field = ['live_until_ledger', 'u32']
const ASSETS_AND_SHARES: Field[] = [
  ['assets', 'i128'],
  ['shares', 'i128'],
]

/** With CAP-67. The asset contract's own spec misses fees and memos, so these are written out. */
const SEP_41: Layouts = {
  transfer: { topics: addresses('from', 'to'), data: [AMOUNT], moves: { from: 'from', to: 'to', what: 'amount' } },
  mint: { topics: addresses('to'), mayNameAdmin: true, data: [AMOUNT], moves: { to: 'to', what: 'amount' } },
  burn: { topics: addresses('from'), data: [AMOUNT], moves: { from: 'from', what: 'amount' } },
  clawback: { topics: addresses('from'), mayNameAdmin: true, data: [AMOUNT], moves: { from: 'from', what: 'amount' } },
  approve: { topics: addresses('from', 'spender'), data: [AMOUNT, EXPIRY] },
  fee: { topics: addresses('from'), data: [AMOUNT], assetContractsOnly: true, moves: { from: 'from', what: 'amount' } },
  set_authorized: {
    topics: addresses('id'),
    mayNameAdmin: true,
    data: [['authorize', 'bool']],
    assetContractsOnly: true,
  },
  set_admin: { topics: addresses('admin'), data: addresses('new_admin'), assetContractsOnly: true },
}

/** `burn`, `consecutive_mint` and the arguments' names are OpenZeppelin's. */
const SEP_50: Layouts = {
  transfer: { topics: addresses('from', 'to'), data: [TOKEN_ID], moves: { from: 'from', to: 'to', what: 'token_id' } },
  mint: { topics: addresses('to'), data: [TOKEN_ID], moves: { to: 'to', what: 'token_id' } },
  burn: { topics: addresses('from'), data: [TOKEN_ID], moves: { from: 'from', what: 'token_id' } },
  consecutive_mint: {
    topics: addresses('to'),
    data: [
      ['from_token_id', 'unsigned'],
      ['to_token_id', 'unsigned'],
    ],
    moves: { to: 'to', what: 'run' },
  },
  approve: { topics: [...addresses('approver'), TOKEN_ID], data: [...addresses('approved'), EXPIRY] },
  approve_for_all: { topics: addresses('owner'), data: [...addresses('operator'), EXPIRY] },
}

const SEP_56: Layouts = {
  deposit: {
    topics: addresses('operator', 'from', 'receiver'),
    data: ASSETS_AND_SHARES,
    moves: { to: 'receiver', what: 'shares' },
  },
  withdraw: {
    topics: addresses('operator', 'receiver', 'owner'),
    data: ASSETS_AND_SHARES,
    moves: { from: 'owner', what: 'shares' },
  },
}

function listed(standard: Standard, layouts: Layouts): TokenLayout[] {
  return Object.entries(layouts).map(([name, layout]) => ({ standard, name, ...layout }))
}

export const TOKEN_LAYOUTS: readonly TokenLayout[] = [
  ...listed('sep41', SEP_41),
  ...listed('sep50', SEP_50),
  ...listed('sep56', SEP_56),
]

/** Whether a contract of these standards emits the event. A vault's shares are a SEP-41 token. */
export function covers(standards: readonly Standard[] | undefined, { standard }: TokenLayout): boolean {
  if (!standards) return false
  return standards.includes(standard) || (standard === 'sep41' && standards.includes('sep56'))
}

const layoutsByName = new Map(
  TOKEN_LAYOUTS.map(({ name }) => [name, TOKEN_LAYOUTS.filter((layout) => layout.name === name).reverse()]),
)

/** SEP-41's comes last, since it is tried even where the config names no standard. */
export function layoutsNamed(name: string | null): readonly TokenLayout[] {
  return layoutsByName.get(name ?? '') ?? []
}
