import { describeError } from '#core'
import { type EvmConfig, isBare, knownItems } from '../config.ts'
import { isSelector, selectorOf } from '../decode/abi/call-decoder.ts'
import { isBuiltInError } from '../decode/abi/revert.ts'
import { STANDARD_EVENTS, STANDARD_FUNCTIONS, TOKEN_STANDARDS } from '../decode/abi/standards.ts'
import type { Frame } from '../fetch/transactions/frames.ts'
import type { Log } from '../packed-logs.ts'
import { type Abi, compileAbi, explainCall, explainFailure, explainLog } from './abi.ts'
import { type ContractService, type SignatureService, usableItems } from './services.ts'

/** What is known before any transaction is looked at. */
export interface Library {
  /** `addresses` is null for an ABI that may be any contract's. */
  entries: { addresses: string[] | null; name: string | undefined; abi: Abi }[]
  standards: Abi
  services: ContractService[]
  signatures: SignatureService | null
}

/** Bytes that want a name. */
interface Question {
  address: string
  /** The selector or topic. */
  hash: string
  isAnswered(abis: Abi[]): boolean
}

/** All services together get this long for one transaction. */
const LOOKUP_MS = 30_000
const PRECOMPILE = /^0x0{37}/

export function configuredAbis({ contracts, tuning }: EvmConfig): Pick<Library, 'entries' | 'standards'> {
  const entries = contracts.map((contract) => {
    const types = isBare(contract) ? [] : (['function', 'error', 'event'] as const)
    return {
      addresses: contract.factory || contract.address.includes('*') ? null : contract.address,
      name: contract.name,
      abi: compileAbi(
        'config',
        types.flatMap((type) => knownItems(contract, type)),
      ),
    }
  })
  const extra = { addresses: null, name: undefined, abi: compileAbi('config', tuning.inspect?.abi ?? []) }
  const builtIn = TOKEN_STANDARDS.flatMap((standard) => [...STANDARD_FUNCTIONS[standard], ...STANDARD_EVENTS[standard]])
  return { entries: [extra, ...entries], standards: compileAbi('standard', builtIn) }
}

function questionsOf(frames: readonly Frame[], logs: readonly Log[]): Question[] {
  const questions: Question[] = []
  for (const { type, to: address, input, output, error } of frames) {
    if (!address || PRECOMPILE.test(address)) continue
    const [called, reverted] = [selectorOf(input), selectorOf(output)]
    if (isCall(type) && isSelector(called)) {
      questions.push({ address, hash: called, isAnswered: (abis) => explainCall(abis, input, null).name !== null })
    }
    if (error && isSelector(reverted) && !isBuiltInError(reverted)) {
      questions.push({ address, hash: reverted, isAnswered: (abis) => explainFailure(abis, { output }).name !== null })
    }
  }
  for (const log of logs) {
    const [hash] = log.topics
    if (hash) questions.push({ address: log.address, hash, isAnswered: (abis) => explainLog(abis, log).name !== null })
  }
  return questions
}

/** Whether a frame's input is calldata, rather than code. */
export const isCall = (type: string): boolean => type.includes('call')

/** The ABIs for one transaction. A service is asked only about what those before it leave unexplained. */
export class Catalog {
  /** What went wrong with the services. */
  readonly problems: string[] = []
  private readonly library: Library
  private readonly verified = new Map<string, { name: string | null; abi: Abi }>()
  /** Addresses that share an ABI, as a proxy and its implementation do. */
  private readonly related = new Map<string, Set<string>>()
  private guesses: Abi[] = []

  constructor(library: Library) {
    this.library = library
  }

  async load(chainId: string, frames: readonly Frame[], logs: readonly Log[], signal: AbortSignal): Promise<void> {
    // The trace shows the implementation of that day, which a service may no longer name.
    for (const { type, from, to } of frames) {
      if (!to || (type !== 'delegatecall' && type !== 'callcode')) continue
      this.relate(from, to)
      this.relate(to, from)
    }
    const limited = AbortSignal.any([signal, AbortSignal.timeout(LOOKUP_MS)])
    const attempt = async (service: string, work: () => Promise<void>): Promise<void> => {
      try {
        await work()
      } catch (error) {
        signal.throwIfAborted()
        const why = limited.aborted ? `it took over ${LOOKUP_MS / 1000} s.` : describeError(error)
        this.problems.push(`Names may be missing, because the ${service} lookup failed: ${why}`)
      }
    }
    const questions = questionsOf(frames, logs)
    for (const service of this.library.services) {
      const open = questions.filter(({ address, isAnswered }) => !isAnswered(this.ownAbis(address)))
      await attempt(service.name, () => this.ask(service, chainId, open, limited))
    }
    const { signatures } = this.library
    if (!signatures) return
    const open = questions.filter(({ address, isAnswered }) => !isAnswered(this.abisFor(address)))
    await attempt('signatures', async () => {
      const found = await signatures([...new Set(open.map(({ hash }) => hash))], limited)
      const items = [...found].flatMap(([hash, texts]) =>
        (isSelector(hash) ? ['function', 'error'] : ['event']).flatMap((type) =>
          texts.map((text) => `${type} ${text}`),
        ),
      )
      this.guesses = [compileAbi('signatures', items.flatMap(usableItems))]
    })
  }

  nameOf(address: string): string | null {
    const entry = this.library.entries.find(({ addresses, name }) => name && addresses?.includes(address))
    return entry?.name ?? this.verified.get(address)?.name ?? null
  }

  /** The likeliest first. Other contracts' ABIs are among them, since an error may have been passed up. */
  abisFor(address: string | null): Abi[] {
    const { entries, standards } = this.library
    const others = [...entries, ...this.verified.values()].map(({ abi }) => abi)
    return [...new Set([...this.ownAbis(address ?? ''), standards, ...others, ...this.guesses])]
  }

  private ownAbis(address: string): Abi[] {
    const family = this.familyOf(address)
    const { entries } = this.library
    return [
      ...family.flatMap((member) => entries.filter(({ addresses }) => addresses?.includes(member))),
      ...entries.filter(({ addresses }) => !addresses),
      ...family.flatMap((member) => this.verified.get(member) ?? []),
    ].map(({ abi }) => abi)
  }

  private familyOf(address: string): string[] {
    return [address, ...(this.related.get(address) ?? [])]
  }

  private relate(address: string, other: string): void {
    this.related.set(address, (this.related.get(address) ?? new Set<string>()).add(other))
  }

  private async ask(
    service: ContractService,
    chainId: string,
    questions: Question[],
    signal: AbortSignal,
  ): Promise<void> {
    const wanted = new Set(questions.flatMap(({ address }) => this.familyOf(address)))
    const asked = new Set(wanted)
    // The set grows while it is walked, by the implementations of the contracts that were asked about.
    for (const address of wanted) {
      const found = this.verified.has(address) ? null : await service.find(chainId, address, signal)
      if (!found) continue
      this.verified.set(address, { name: found.name, abi: compileAbi(service.name, found.abi) })
      for (const implementation of asked.has(address) ? found.implementations : []) {
        this.relate(address, implementation)
        wanted.add(implementation)
      }
    }
  }
}
