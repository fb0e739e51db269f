import type { SourceContext } from '#core'
import { accountIdentity, type ContractAddress, parseContract } from '../addresses.ts'
import { FormatError } from '../decode/schema/byte-reader.ts'
import { type EventTypes, embeddedEventTypes } from '../decode/schema/module.ts'
import type { EndpointQueries, Instance } from '../node/endpoint-queries.ts'
import { UnimplementedError } from '../node/failures.ts'
import type { Nodes } from '../node/nodes.ts'
import type { RawEmitter } from '../raw.ts'

const REMEMBERED_ACCOUNTS = 200_000

/** The block to look in. Its number, where known, goes into errors. */
interface BlockId {
  hash: string
  number?: number
}

/** A module's event types, or why they cannot be read. */
type ModuleSchema = EventTypes | string

/** What a block's events refer to and do not hold. Answers that can never change are remembered. */
export class Lookups {
  private readonly nodes: Nodes
  private readonly context: SourceContext
  private readonly modules = new Map<string, ModuleSchema>()
  private readonly accounts = new Map<string, string>()
  /** The address under which each account that could not be looked up was first met. */
  private readonly firstMet = new Map<string, string>()

  constructor(nodes: Nodes, context: SourceContext) {
    this.nodes = nodes
    this.context = context
  }

  /** A contract that is known to exist, as at the end of the block. */
  instance(address: string, block: BlockId, signal: AbortSignal): Promise<Instance> {
    const ask = async (node: EndpointQueries): Promise<Instance> => {
      const instance = await node.instance(parseContract(address) as ContractAddress, block.hash)
      if (!instance) throw await node.lacks(`contract ${address}`)
      if (instance.module === null) this.context.countSkipped('instance_version')
      return instance
    }
    return this.nodes.request('GetInstanceInfo', signal, ask, block.number)
  }

  /** The event type that a contract's module embeds for it, if any. */
  async embedded(
    { name, module }: Instance,
    block: BlockId,
    signal: AbortSignal,
  ): Promise<Pick<RawEmitter, 'eventType' | 'unreadable'>> {
    if (name === null || module === null) return { eventType: null, unreadable: 'the contract is of a newer version' }
    let schema = this.modules.get(module)
    if (!schema) {
      const wasm = await this.nodes.request(
        'GetModuleSource',
        signal,
        (node) => node.wasm(module, block.hash),
        block.number,
      )
      schema = this.readModule(module, wasm)
      this.modules.set(module, schema)
    }
    return typeof schema === 'string'
      ? { eventType: null, unreadable: schema }
      : { eventType: schema.get(name) ?? null }
  }

  knownAccount(account: string): string | undefined {
    return this.accounts.get(accountIdentity(account))
  }

  /**
   * An account's own address, from any of its aliases. Where the node will not say, the address stands for itself,
   * unless the account has been met under another: then null, since its balance is about to be split.
   */
  async canonicalAccount(account: string, block: BlockId, signal: AbortSignal): Promise<string | null> {
    const ask = (node: EndpointQueries): Promise<string | null> =>
      node.canonicalAccount(account, block.hash).catch((error: unknown) => {
        if (!(error instanceof UnimplementedError) || error.outage) throw error
        return null
      })
    const canonical = await this.nodes.request('GetAccountInfo', signal, ask, block.number)
    if (canonical === null) return this.unresolved(account)
    remember(this.accounts, canonical)
    return canonical
  }

  private unresolved(account: string): string | null {
    this.context.countSkipped('account_lookup')
    if (this.firstMet.size === 0) {
      this.context.log.warn({}, 'GetAccountInfo is disabled, so aliases of an account get separate balances')
    }
    const first = this.firstMet.get(accountIdentity(account))
    if (!first) remember(this.firstMet, account)
    return !first || first === account ? account : null
  }

  /** The chain never checks a schema, so a damaged one must not stop the source. */
  private readModule(module: string, wasm: Buffer | null): ModuleSchema {
    try {
      if (wasm) return embeddedEventTypes(wasm)
      this.context.countSkipped('module_version')
      return `module ${module} is of a newer version`
    } catch (error) {
      if (!(error instanceof FormatError)) throw error
      this.context.countSkipped('embedded_schema')
      return `the schema in module ${module} cannot be read (${error.message})`
    }
  }
}

function remember(byIdentity: Map<string, string>, account: string): void {
  if (byIdentity.size >= REMEMBERED_ACCOUNTS) byIdentity.clear()
  byIdentity.set(accountIdentity(account), account)
}
