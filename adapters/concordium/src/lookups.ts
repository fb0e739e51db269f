import type { SourceContext } from '#core'
import { accountIdentity, type ContractAddress, parseContract } from './addresses.ts'
import type { Instance } from './node/endpoint-queries.ts'
import type { Nodes } from './node/nodes.ts'
import { UnimplementedError } from './node/transport.ts'
import { FormatError } from './schema/byte-reader.ts'
import { type EventTypes, embeddedEventTypes } from './schema/module.ts'

const REMEMBERED_ACCOUNTS = 200_000

/** What a block's events refer to and do not hold. Answers that can never change are remembered. */
export class Lookups {
  private readonly nodes: Nodes
  private readonly context: SourceContext
  private readonly modules = new Map<string, EventTypes>()
  private readonly accounts = new Map<string, string>()
  private warnedOfAliases = false

  constructor(nodes: Nodes, context: SourceContext) {
    this.nodes = nodes
    this.context = context
  }

  /** A contract that is known to exist, as at the end of the block. */
  instance(address: string, blockHash: string, signal: AbortSignal): Promise<Instance> {
    return this.nodes.request('GetInstanceInfo', signal, async (node) => {
      const instance = await node.instance(parseContract(address) as ContractAddress, blockHash)
      if (!instance) throw node.behind(`does not have contract ${address} in block ${blockHash} yet`)
      if (instance.module === null) this.context.countSkipped('instance_version')
      return instance
    })
  }

  /** The event type that a contract's module embeds for it, if any. */
  async eventType({ name, module }: Instance, blockHash: string, signal: AbortSignal): Promise<string | null> {
    if (name === null || module === null) return null
    let types = this.modules.get(module)
    if (!types) {
      const wasm = await this.nodes.request('GetModuleSource', signal, (node) => node.wasm(module, blockHash))
      types = this.readModule(module, wasm)
      this.modules.set(module, types)
    }
    return types.get(name) ?? null
  }

  knownAccount(account: string): string | undefined {
    return this.accounts.get(accountIdentity(account))
  }

  /** An account's own address, from any of its aliases. */
  async canonicalAccount(account: string, blockHash: string, signal: AbortSignal): Promise<string> {
    const canonical = await this.nodes.request('GetAccountInfo', signal, (node) =>
      node.canonicalAccount(account, blockHash).catch((error: unknown) => {
        if (!(error instanceof UnimplementedError)) throw error
        this.context.countSkipped('account_lookup')
        if (!this.warnedOfAliases) {
          const fields = { endpoint: node.endpoint.label }
          this.context.log.warn(fields, 'GetAccountInfo is disabled, so aliases of an account get separate balances')
        }
        this.warnedOfAliases = true
        return null
      }),
    )
    if (canonical === null) return account
    if (this.accounts.size >= REMEMBERED_ACCOUNTS) this.accounts.clear()
    this.accounts.set(accountIdentity(account), canonical)
    return canonical
  }

  /** The chain never checks a schema, so a damaged one must not stop the source. */
  private readModule(module: string, wasm: Buffer | null): EventTypes {
    try {
      if (wasm) return embeddedEventTypes(wasm)
      this.context.countSkipped('module_version')
    } catch (error) {
      if (!(error instanceof FormatError)) throw error
      this.context.countSkipped('embedded_schema')
      this.context.log.warn(
        { module, error: error.message },
        'embedded schema is unreadable; set abi to decode its logs',
      )
    }
    return new Map()
  }
}
