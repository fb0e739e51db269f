import { describeError } from '#core'
import type { AntelopeContract } from '../../config.ts'
import { TOKEN_CODEC } from '../tokens.ts'
import { AbiCodec, type DecodedValue, type Section } from './codec.ts'

const MOST_CACHED_ABIS = 500

/** Where a value comes from, which decides the ABI that reads it. */
export interface Origin {
  account: string
  block: number
  /** The ABI that the chain held for the account there. */
  chainAbi: AbiCodec | null
}

/** Null when no ABI describes the name. */
export type Reading = DecodedValue | { error: string } | null

interface SuppliedAbi {
  contract: AntelopeContract
  from: number
  to: number
  codec: AbiCodec
}

export function covers(contract: AntelopeContract, account: string): boolean {
  return contract.address.includes(account) || contract.address.includes('*')
}

/** Chooses among the config's ABIs, the chain's and the token standard's, in that order. */
export class AbiCatalog {
  private readonly supplied: SuppliedAbi[]
  private readonly tokens: AntelopeContract[]
  private readonly cache = new Map<string, AbiCodec>()

  constructor(contracts: AntelopeContract[]) {
    this.supplied = contracts
      .toSorted((a, b) => Number(a.address.includes('*')) - Number(b.address.includes('*')))
      .flatMap((contract) =>
        (contract.abi ?? []).map(({ file, from_block = 0, to_block = Number.POSITIVE_INFINITY }) => ({
          contract,
          from: from_block,
          to: to_block,
          codec: new AbiCodec(file),
        })),
      )
    this.tokens = contracts.filter((contract) => contract.standard)
  }

  /** The codec of an ABI in the form that batches and facts hold it. */
  compile(abi: string): AbiCodec {
    const codec = this.cache.get(abi) ?? new AbiCodec(JSON.parse(abi))
    if (this.cache.size >= MOST_CACHED_ABIS) this.cache.clear()
    this.cache.set(abi, codec)
    return codec
  }

  /** The ABIs that one entry of the config gives for a block. */
  suppliedBy(contract: AntelopeContract, block: number): AbiCodec[] {
    return this.supplied.filter((abi) => abi.contract === contract && within(abi, block)).map(({ codec }) => codec)
  }

  /** The account's own ABI: one that the config gives for this very account, or else the chain's. */
  own({ account, block, chainAbi }: Origin): AbiCodec | null {
    return this.supplied.find((abi) => within(abi, block) && abi.contract.address.includes(account))?.codec ?? chainAbi
  }

  /** The ABIs that describe a name, best first. */
  candidates({ account, block, chainAbi }: Origin, section: Section, name: string): AbiCodec[] {
    const found: AbiCodec[] = []
    for (const abi of this.supplied) {
      if (!within(abi, block) || !covers(abi.contract, account) || !abi.codec.sections[section].has(name)) continue
      // An ABI given for this very account is there to overrule the chain's, so nothing stands behind it.
      if (abi.contract.address.includes(account)) return [abi.codec]
      found.push(abi.codec)
    }
    // One given for any account is only a guess about this one.
    if (chainAbi?.sections[section].has(name)) found.unshift(chainAbi)
    if (TOKEN_CODEC.sections[section].has(name) && this.tokens.some((token) => covers(token, account))) {
      found.push(TOKEN_CODEC)
    }
    return found
  }

  read(origin: Origin, section: Section, name: string, data: Buffer): Reading {
    return readFirst(this.candidates(origin, section, name), section, name, data)
  }
}

function within(abi: SuppliedAbi, block: number): boolean {
  return abi.from <= block && block <= abi.to
}

/** The value by the first ABI that can read it, or else the first failure. */
export function readFirst(codecs: AbiCodec[], section: Section, name: string, data: Buffer): Reading {
  let failure: Reading = null
  for (const codec of codecs) {
    const type = codec.sections[section].get(name)
    try {
      if (type !== undefined) return codec.decode(type, data)
    } catch (error) {
      failure ??= { error: `The data does not fit the ABI's type "${type}": ${describeError(error)}.` }
    }
  }
  return failure
}
