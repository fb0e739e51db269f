import { isDeepStrictEqual } from 'node:util'
import { type ContractConfig, isPattern } from '#core'
import type { Queryable } from '#postgres'
import type { StoredSource } from './lane-state.ts'

/** A row of `_contracts`, as `GET /v1/admin/contracts` gives it. */
export interface RuntimeContract {
  id: number
  source: string
  definition: ContractConfig
  start_block: number
  end_block: number | null
  created_at: Date
}

export const CONTRACT_COLUMNS = 'id, source, definition, start_block::float8, end_block::float8, created_at'

export function listContracts(db: Queryable, source?: string): Promise<RuntimeContract[]> {
  const sql = `select ${CONTRACT_COLUMNS} from _contracts where $1::text is null or source = $1 order by id`
  return db.rows<RuntimeContract>(sql, [source ?? null])
}

/** A stored source as the config file alone had it. */
export function configuredPart({ runtime, ...stored }: StoredSource): StoredSource {
  const contracts = stored.definition.contracts.filter((_contract, at) => !runtime?.some((span) => span.at === at))
  return { ...stored, definition: { ...stored.definition, contracts } }
}

/** An entry that has since been written into the config file is the file's, and so holds for every block. */
export function withRuntimeContracts(configured: StoredSource, added: RuntimeContract[]): StoredSource {
  const own = configured.definition.contracts
  const others = added.filter(({ definition }) => !own.some((contract) => isDeepStrictEqual(contract, definition)))
  if (others.length === 0) return configured
  return {
    ...configured,
    definition: { ...configured.definition, contracts: [...own, ...others.map(({ definition }) => definition)] },
    runtime: others.map((one, index) => ({ at: own.length + index, from: one.start_block, to: one.end_block })),
  }
}

/** Contracts name views, which ignore letter case and punctuation. */
export function foldContractName(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, '_')
}

/** An address that both entries list. */
export function sharedAddress(a: ContractConfig, b: ContractConfig): string | undefined {
  return a.address.find((one) => !isPattern(one) && b.address.includes(one))
}

/** What an entry asks of its contracts, whichever they are and in whichever blocks. */
function askedBy({
  name: _name,
  address: _address,
  start_block: _start,
  end_block: _end,
  ...asked
}: ContractConfig): object {
  return asked
}

/**
 * What keeps a run-time entry from standing beside another of its source, such as `the name "usdc"`.
 * One that asks something else of the same contract, such as a further event, may share its address and its name.
 */
export function clashBetween(a: ContractConfig, b: ContractConfig): string | undefined {
  const asksMore = !isDeepStrictEqual(askedBy(a), askedBy(b))
  if (a.name && b.name && foldContractName(a.name) === foldContractName(b.name)) {
    const isSameContract =
      a.name === b.name &&
      !a.registered &&
      !b.registered &&
      isDeepStrictEqual(a.address.toSorted(), b.address.toSorted())
    if (!isSameContract || !asksMore) return `the name "${b.name}"`
  }
  const address = asksMore ? undefined : sharedAddress(a, b)
  return address && `the address ${address}`
}
