import { type Endpoint, firstBlockWhere, NodeError } from '#core'
import { accountText, type ContractAddress, emitterKey, hex } from '../addresses.ts'
import type { RawBlockMeta } from '../raw.ts'
import { OTHER_NODE } from './failures.ts'
import type * as Wire from './messages.ts'
import { hex32, present } from './present.ts'
import type { Queries } from './transport.ts'

export interface Header {
  number: number
  hash: string
  /** Null for block 0, which names itself. */
  parentHash: string | null
  time: number
  meta: RawBlockMeta
}

export interface Instance {
  /** Both are null for an instance of a version that is not known. */
  name: string | null
  module: string | null
  /** Entrypoints, as `contract.entrypoint`. */
  methods?: string[]
}

export interface Invocation {
  /** A contract that rejects may return bytes too. One of version 0 never returns any. */
  returned: Buffer | null
  /** `reason` is the protocol's name for it, and `code` the contract's own where it was the contract that rejected. */
  failure: { reason: string; code: number | null } | null
}

/** Gives at most `limit` messages, or null for NOT_FOUND. */
export type Call = <Name extends keyof Queries>(
  name: Name,
  request: Queries[Name][0],
  limit: number,
) => Promise<Iterable<Queries[Name][1]> | null>

/** The most that a node allows an invocation by default. */
const INVOKE_ENERGY = 1_000_000n

const bytes = (text: string): { value: Uint8Array } => ({ value: Buffer.from(text, 'hex') })
const given = (hash: string): Wire.BlockHashInput => ({ blockHashInput: { oneofKind: 'given', given: bytes(hash) } })

/** Checked queries to one endpoint, for the length of one attempt. */
export class EndpointQueries {
  readonly endpoint: Endpoint
  /** The block that the attempt is about. */
  private readonly block: number | undefined
  private readonly call: Call

  constructor(endpoint: Endpoint, block: number | undefined, call: Call) {
    this.block = block
    this.endpoint = endpoint
    this.call = call
  }

  /** The best block can still be replaced, and the era's genesis changes at each protocol update: neither is used. */
  async consensus(): Promise<{ genesis: string; final: number; finalHash: string }> {
    const info = present(await this.ask('GetConsensusInfo', {}), 'the consensus state')
    return {
      genesis: hex32(info.genesisBlock, 'the genesis block'),
      final: Number(present(info.lastFinalizedBlockHeight, 'the last finalized height').value),
      finalHash: hex32(info.lastFinalizedBlock, 'the last finalized block'),
    }
  }

  /** The finalized block at an absolute height. */
  async header(number: number): Promise<Header> {
    const info = await this.blockInfo(number)
    if (!info) throw await this.whyMissing(number)
    const hash = hex32(info.hash, 'the block hash')
    const height = Number(present(info.height, 'the height').value)
    if (height !== number) throw new Error(`block ${height} came in place of block ${number}`)
    if (!info.finalized) throw this.behind(`has not finalized block ${number} yet`)
    return {
      number,
      hash,
      parentHash: number === 0 ? null : hex32(info.parentBlock, 'the parent block'),
      // Receive and arrive times differ from node to node.
      time: Number(present(info.slotTime, 'the slot time').value),
      meta: {
        protocol_version: info.protocolVersion + 1,
        genesis_index: info.genesisIndex?.value ?? 0,
        transaction_count: info.transactionCount,
        baker: info.baker ? String(info.baker.value) : null,
      },
    }
  }

  /** All of a block's transactions: a stream that ends early looks just like one that is complete. */
  async eachSummary(
    { number, hash, meta }: Header,
    read: (summary: Wire.BlockItemSummary, index: number) => void,
  ): Promise<void> {
    const count = meta.transaction_count
    const summaries = await this.call('GetBlockTransactionEvents', given(hash), count)
    if (!summaries) throw await this.lacks('the transactions')
    let index = 0
    for (const summary of summaries) {
      if (summary.index?.value !== BigInt(index))
        throw new Error(`the transactions of block ${number} came out of order`)
      read(summary, index++)
    }
    if (index !== count) throw new Error(`block ${number} has ${count} transactions, but ${index} came`)
  }

  /** As at the end of the block. Here and below, null may also mean that the endpoint lacks the block. */
  async instance(address: ContractAddress, blockHash: string): Promise<Instance | null> {
    const info = await this.ask('GetInstanceInfo', { address, blockHash: given(blockHash) })
    if (!info) return null
    const { version } = info
    if (version.oneofKind === undefined) return { name: null, module: null }
    const { name, sourceModule, methods } = version.oneofKind === 'v0' ? version.v0 : version.v1
    const module = hex32(sourceModule, 'the module reference')
    return { name: contractName(name), module, methods: methods.map(({ value }) => value) }
  }

  /** Null for a module of a version that is not known. */
  async wasm(reference: string, blockHash: string): Promise<Buffer | null> {
    const source = await this.ask('GetModuleSource', { moduleRef: bytes(reference), blockHash: given(blockHash) })
    if (!source) throw await this.lacks(`module ${reference}`)
    const { module } = source
    if (module.oneofKind === undefined) return null
    return Buffer.from((module.oneofKind === 'v0' ? module.v0 : module.v1).value)
  }

  async token(id: string, blockHash: string): Promise<{ id: string; decimals: number; stateCbor: string } | null> {
    const info = await this.ask('GetTokenInfo', { tokenId: { value: id }, blockHash: given(blockHash) })
    if (!info) return null
    const { decimals, moduleState } = present(info.tokenState, "the token's state")
    return { id: info.tokenId?.value ?? id, decimals, stateCbor: moduleState ? hex(moduleState.value) : '' }
  }

  /** An account's own address, from any of its aliases. */
  async canonicalAccount(account: string, blockHash: string): Promise<string> {
    const info = await this.accountInfo(account, blockHash)
    if (!info) throw await this.lacks(`account ${accountText(account)}`)
    return hex32(info.address, "the account's address")
  }

  /** An account lists only the protocol-level tokens that it has had to do with. */
  async tokenBalance(account: string, token: string, blockHash: string): Promise<bigint> {
    const info = await this.accountInfo(account, blockHash)
    const held = info?.tokens.find(({ tokenId }) => emitterKey(tokenId?.value ?? '') === emitterKey(token))
    return held ? present(held.tokenAccountState?.balance, "a token's balance").value : 0n
  }

  /** Tries an entrypoint at the end of the block. */
  async invoke(
    instance: ContractAddress,
    entrypoint: string,
    parameter: Buffer,
    blockHash: string,
  ): Promise<Invocation> {
    const reply = await this.ask('InvokeInstance', {
      blockHash: given(blockHash),
      instance,
      amount: { value: 0n },
      entrypoint: { value: entrypoint },
      parameter: { value: parameter },
      energy: { value: INVOKE_ENERGY },
    })
    if (!reply) throw await this.lacks('the state')
    const { result } = reply
    if (result.oneofKind === undefined) throw new Error('the reply has no result')
    const { returnValue } = result.oneofKind === 'success' ? result.success : result.failure
    const returned = returnValue ? Buffer.from(returnValue) : null
    if (result.oneofKind === 'success') return { returned, failure: null }
    const why = result.failure.reason?.reason
    const code = why?.oneofKind === 'rejectedReceive' ? why.rejectedReceive.rejectReason : null
    return { returned, failure: { reason: why?.oneofKind ?? 'the call failed', code } }
  }

  behind(what: string): NodeError {
    return new NodeError('behind', `${this.endpoint.label} ${what}.`, { outage: true })
  }

  /** NOT_FOUND for what a block must have. Waiting helps only if the node has yet to finalize that block. */
  async lacks(what: string): Promise<NodeError> {
    const { block } = this
    if (block === undefined || (await this.consensus()).final < block) return this.behind(`does not have ${what} yet`)
    return this.notFound(`${what} of block ${block}`, block)
  }

  private notFound(what: string, block: number): NodeError {
    const message = `${this.endpoint.label} answers NOT_FOUND for ${what}, which it has finalized.`
    return new NodeError('behind', message, { block, remedy: OTHER_NODE })
  }

  private async ask<Name extends keyof Queries>(
    name: Name,
    request: Queries[Name][0],
  ): Promise<Queries[Name][1] | null> {
    const messages = await this.call(name, request, 1)
    return messages && present([...messages][0], 'a message')
  }

  private accountInfo(account: string, blockHash: string): Promise<Wire.AccountInfo | null> {
    const accountIdentifier = { accountIdentifierInput: { oneofKind: 'address', address: bytes(account) } } as const
    return this.ask('GetAccountInfo', { accountIdentifier, blockHash: given(blockHash) })
  }

  private blockInfo(number: number): Promise<Wire.BlockInfo | null> {
    const absoluteHeight = { value: BigInt(number) }
    return this.ask('GetBlockInfo', { blockHashInput: { oneofKind: 'absoluteHeight', absoluteHeight } })
  }

  /** Nodes keep all history, but have lost sight of a block for a moment at protocol updates. */
  private async whyMissing(number: number): Promise<NodeError> {
    const { final } = await this.consensus()
    if (final < number) return this.behind(`does not have block ${number} yet`)
    const serves = async (at: number): Promise<boolean> => (await this.blockInfo(at)) !== null
    const lacksHistory = number < final && !(await serves(0)) && (await serves(final))
    const oldest = lacksHistory ? await firstBlockWhere(0, final, serves) : 0
    if (oldest <= number) return this.notFound(`block ${number}`, number)
    return new NodeError(
      'history_unavailable',
      `${this.endpoint.label} lacks block ${number}; its oldest is ${oldest}.`,
      {
        block: number,
        remedy: `Add a node with the full history to urls, or set start_block to ${oldest} or later.`,
      },
    )
  }
}

export function contractName(initName: Wire.InitName | undefined): string {
  return present(initName, "the contract's name").value.replace(/^init_/, '')
}
