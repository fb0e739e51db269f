import { createHash } from 'node:crypto'
import { Ledger } from './ledger.ts'
import type * as Wire from './protocol.ts'
import { method } from './protocol.ts'

export interface Transaction {
  details: Wire.BlockItemSummary['details']
  /** In hex; made up when omitted. */
  hash?: string
  energy?: bigint
  /** Appended to the encoded summary: the way to send fields that the SDK does not know. */
  extraFields?: Uint8Array
}

export interface Block {
  height: number
  hash: Buffer
  time: number
  /** The number of protocol updates so far, and the height at which the last one took effect. */
  era: { index: number; start: number }
  /** Encoded `BlockItemSummary` messages. */
  summaries: Uint8Array[]
  transactionHashes: string[]
}

export interface Instance {
  name: string
  entrypoints?: string[]
  /** What further entrypoints answer when they are tried at the end of a block. With a `code`, they reject. */
  views?: Record<string, (parameter: Buffer, height: number) => { returns: Uint8Array; code?: number }>
  /** Oldest first, beginning with its creation. */
  code: { height: number; module: Uint8Array }[]
}

export interface Token {
  id: string
  height: number
  decimals: number
  stateCbor: Uint8Array
}

const GENESIS_TIME = Date.UTC(2025, 0, 1)
const BLOCK_TIME_MS = 2000
const ACCOUNT_IDENTITY_BYTES = 29

const sha256 = (data: string | Uint8Array): Buffer => createHash('sha256').update(data).digest()

/** A made-up chain of finalized blocks, with the state that follows from their transactions. */
export class SimulatedChain {
  /** It has holes where blocks were skipped, which `at` fills. */
  readonly blocks: Block[] = []
  readonly blocksByHash = new Map<string, Block>()
  /** Every transaction so far, in order. */
  readonly transactions: { height: number; details: Transaction['details'] }[] = []
  /** Wasm by reference, in hex. */
  readonly modules = new Map<string, Uint8Array>()
  readonly instances = new Map<bigint, Instance>()
  /** By upper-case id. */
  readonly tokens = new Map<string, Token>()
  /** What the nodes say that holders have. It is set by whoever makes the transactions. */
  readonly ledger = new Ledger()
  /** Real nodes keep every block; this stands for one that does not. */
  oldest = 0
  /** Stamps new blocks, in milliseconds. */
  clock: (() => number) | undefined
  private readonly seed: number
  private readonly accounts = new Map<string, Uint8Array>()
  private length = 0
  private era = { index: 0, start: 0 }

  constructor(seed = 0) {
    this.seed = seed
    this.addBlock()
  }

  get head(): number {
    return this.length - 1
  }

  /** Gives the module's reference. */
  deploy(wasm: Uint8Array): Buffer {
    const prefix = Buffer.alloc(8)
    prefix.writeUInt32BE(1)
    prefix.writeUInt32BE(wasm.length, 4)
    const reference = sha256(Buffer.concat([prefix, wasm]))
    this.modules.set(reference.toString('hex'), wasm)
    return reference
  }

  /** Makes this the address by which the account and all its aliases are known. */
  addAccount(address: Uint8Array): void {
    this.accounts.set(Buffer.from(address).toString('hex', 0, ACCOUNT_IDENTITY_BYTES), address)
  }

  canonicalAccount(address: Uint8Array): Uint8Array {
    return this.accounts.get(Buffer.from(address).toString('hex', 0, ACCOUNT_IDENTITY_BYTES)) ?? address
  }

  addBlock(transactions: Transaction[] = []): Block {
    const height = this.length++
    const block = this.emptyBlock(height)
    const summaryType = method('GetBlockTransactionEvents')?.O
    for (const [index, { details, energy = 1000n, extraFields, hash: given }] of transactions.entries()) {
      const txHash = given
        ? Buffer.from(given, 'hex')
        : sha256(`concordium ${this.seed} transaction ${height} ${index}`)
      const summary = {
        index: { value: BigInt(index) },
        energyCost: { value: energy },
        hash: { value: txHash },
        details,
      }
      const encoded = summaryType?.toBinary(summary) as Uint8Array
      block.summaries.push(extraFields ? Buffer.concat([encoded, extraFields]) : encoded)
      block.transactionHashes.push(txHash.toString('hex'))
      this.transactions.push({ height, details })
      this.apply(details, height)
    }
    return block
  }

  /** Adds empty blocks, which take no memory until they are asked for. */
  skipBlocks(count: number): void {
    this.length += count
  }

  at(height: number): Block | undefined {
    return this.blocks[height] ?? (height >= 0 && height <= this.head ? this.emptyBlock(height) : undefined)
  }

  /** Opens a new era with its genesis block. Absolute heights run on. */
  updateProtocol(): Block {
    this.era = { index: this.era.index + 1, start: this.length }
    return this.addBlock()
  }

  private emptyBlock(height: number): Block {
    const hash = sha256(`concordium ${this.seed} block ${height}`)
    const time = this.clock?.() ?? GENESIS_TIME + height * BLOCK_TIME_MS
    const block: Block = { height, hash, time, era: this.era, summaries: [], transactionHashes: [] }
    this.blocks[height] = block
    this.blocksByHash.set(hash.toString('hex'), block)
    return block
  }

  private apply(details: Transaction['details'], height: number): void {
    if (details.oneofKind === 'tokenCreation' && details.tokenCreation.createPlt) {
      const { tokenId, decimals, initializationParameters } = details.tokenCreation.createPlt
      const id = tokenId?.value ?? ''
      const stateCbor = initializationParameters?.value ?? new Uint8Array()
      this.tokens.set(id.toUpperCase(), { id, height, decimals, stateCbor })
    }
    const effect = details.oneofKind === 'accountTransaction' ? details.accountTransaction.effects?.effect : undefined
    if (effect?.oneofKind === 'contractInitialized') {
      const { address, initName, originRef } = effect.contractInitialized
      if (!address || !initName || !originRef) return
      this.instances.set(address.index, { name: initName.value, code: [{ height, module: originRef.value }] })
    }
    for (const { element } of effect?.oneofKind === 'contractUpdateIssued' ? effect.contractUpdateIssued.effects : []) {
      if (element.oneofKind !== 'upgraded' || !element.upgraded.address || !element.upgraded.to) continue
      this.instances.get(element.upgraded.address.index)?.code.push({ height, module: element.upgraded.to.value })
    }
  }
}
