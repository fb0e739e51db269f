import { ChainsinkError, type Fact } from '#core'

/** An executed action, or a notification of one when `receiver` is not `account`. */
export interface Action {
  /** The receipt's `global_sequence`. */
  sequence: bigint
  transaction: string
  ordinal: number
  creatorOrdinal: number
  receiver: string
  account: string
  name: string
  /** As `actor@permission`. */
  authorization: string[]
  data: Buffer
  returned: string
  /** The account's ABI when the action ran, as JSON text. */
  abi: string | null
  /** Only for a `retire` whose authorization does not show the token's issuer. */
  issuer?: string
}

/** A `contract_row` delta. */
export interface RawRow {
  /** Its place among all of the block's. */
  position: number
  present: boolean
  account: string
  scope: string
  table: string
  primaryKey: string
  payer: string
  value: string
  /** The account's ABI at the end of the block, as JSON text. */
  abi: string | null
}

/** `parties` are the accounts that authorized or received any of its actions. */
export type TransactionSummary = [
  position: number,
  id: string,
  status: number,
  cpuMicros: number,
  netWords: number,
  from: string | null,
  to: string | null,
  parties: string[],
]

/** Something that was selected, or may have been, and that could not be read. */
export interface Unread {
  index: string
  reason: string
  /** Null for a row change. */
  trace: Pick<Action, 'receiver' | 'account' | 'name'> | null
}

export interface Header {
  number: number
  id: string
  previous: string
  time: number
  producer: string
}

/** What is kept of a block. Actions are in execution order. */
export interface Block extends Header {
  actions: Action[]
  rows: RawRow[]
  transactions: TransactionSummary[]
  facts: Fact[]
  unread: Unread[]
}

/** A place in `AntelopeRaw.abis`, or -1. */
type AbiIndex = number

type PackedAction = [
  sequence: string,
  transaction: string,
  ordinal: number,
  creatorOrdinal: number,
  receiver: string,
  account: string,
  name: string,
  authorization: string[],
  data: string,
  returned: string,
  abi: AbiIndex,
  issuer?: string,
]

type PackedRow = [
  position: number,
  present: boolean,
  account: string,
  scope: string,
  table: string,
  primaryKey: string,
  payer: string,
  value: string,
  abi: AbiIndex,
]

type PackedBlock = [
  number: number,
  id: string,
  previous: string,
  time: number,
  producer: string,
  actions: PackedAction[],
  rows: PackedRow[],
  transactions: TransactionSummary[],
  facts: Fact[],
  unread?: Unread[],
]

/** The archived form of a batch. Bytes are hex. */
export interface AntelopeRaw {
  format: 1
  abis: string[]
  blocks: PackedBlock[]
}

export function countItems({ actions, rows, transactions, facts, unread }: Block): number {
  return actions.length + rows.length + transactions.length + facts.length + unread.length
}

export function pack(blocks: Block[]): AntelopeRaw {
  const abis = new Map<string, number>()
  const indexOf = (abi: string | null): AbiIndex => {
    if (abi === null) return -1
    if (!abis.has(abi)) abis.set(abi, abis.size)
    return abis.get(abi) as number
  }
  const packAction = (action: Action): PackedAction => {
    const packed: PackedAction = [
      String(action.sequence),
      action.transaction,
      action.ordinal,
      action.creatorOrdinal,
      action.receiver,
      action.account,
      action.name,
      action.authorization,
      action.data.toString('hex'),
      action.returned,
      indexOf(action.abi),
    ]
    if (action.issuer !== undefined) packed.push(action.issuer)
    return packed
  }
  const packRow = ({ position, present, account, scope, table, primaryKey, payer, value, abi }: RawRow): PackedRow => {
    return [position, present, account, scope, table, primaryKey, payer, value, indexOf(abi)]
  }
  const packed = blocks.map(({ number, id, previous, time, producer, actions, rows, ...rest }): PackedBlock => {
    const contents = [actions.map(packAction), rows.map(packRow), rest.transactions, rest.facts] as const
    const block: PackedBlock = [number, id, previous, time, producer, ...contents]
    if (rest.unread.length > 0) block.push(rest.unread)
    return block
  })
  return { format: 1, abis: [...abis.keys()], blocks: packed }
}

export function unpack(raw: AntelopeRaw): Block[] {
  if (raw.format !== 1) {
    throw new ChainsinkError('archive_format', `The archive holds Antelope blocks in format ${raw.format}.`, {
      remedy: 'A newer chainsink wrote them: upgrade this one.',
    })
  }
  const unpackAction = (packed: PackedAction): Action => {
    const [sequence, transaction, ordinal, creatorOrdinal, receiver, account, name, authorization] = packed
    return {
      sequence: BigInt(sequence),
      transaction,
      ordinal,
      creatorOrdinal,
      receiver,
      account,
      name,
      authorization,
      data: Buffer.from(packed[8], 'hex'),
      returned: packed[9],
      abi: raw.abis[packed[10]] ?? null,
      issuer: packed[11],
    }
  }
  const unpackRow = ([position, present, account, scope, table, primaryKey, payer, value, abi]: PackedRow): RawRow => {
    return { position, present, account, scope, table, primaryKey, payer, value, abi: raw.abis[abi] ?? null }
  }
  return raw.blocks.map(([number, id, previous, time, producer, actions, rows, transactions, facts, unread = []]) => {
    const contents = { actions: actions.map(unpackAction), rows: rows.map(unpackRow), transactions, facts, unread }
    return { number, id, previous, time, producer, ...contents }
  })
}
