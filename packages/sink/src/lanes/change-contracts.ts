import { isDeepStrictEqual } from 'node:util'
import { badParameter, ChainsinkError, type ContractConfig } from '#core'
import { type Database, lockNamed, notify, type Transaction } from '#postgres'
import { listVersions } from '../versions/versions.ts'
import {
  CONTRACT_COLUMNS,
  clashBetween,
  configuredPart,
  listContracts,
  type RuntimeContract,
  sharedAddress,
  withRuntimeContracts,
} from './contracts.ts'
import { type LaneState, listLaneStates, reviseLane } from './lane-state.ts'

export interface ContractRequest {
  source: string
  /** Parsed by the source's adapter. */
  definition: ContractConfig
  /** Omitted: where another entry for the same contract starts, or else the block after the last one indexed. */
  startBlock?: number
  endBlock?: number
  /** Whether it has rows to load from the node even when it has no blocks to catch up on. */
  loadsRows: boolean
}

/** One source in every version, held still. */
interface Lanes {
  all: LaneState[]
  /** Those of versions that are not retired, oldest first. */
  current: LaneState[]
  /** No version has rows beyond this block; -1 before any is indexed. */
  lastBlock: number
}

/** Adding again what was removed resumes it, and fills the gap. */
export function addContract(db: Database, request: ContractRequest): Promise<RuntimeContract> {
  const { source, endBlock = null } = request
  const text = JSON.stringify(request.definition)
  return db.transaction(async (tx) => {
    await lockNamed(tx, 'versions')
    const lanes = await lockLanes(tx, source)
    const definition: ContractConfig = JSON.parse(text)
    const added = await listContracts(tx, source)
    const removed = added.find(
      (one) => one.end_block !== null && one.end_block !== endBlock && isDeepStrictEqual(one.definition, definition),
    )
    refuseClashes(
      definition,
      lanes,
      added.filter((one) => one !== removed),
    )
    refuseEarlyStart(request, lanes)

    const wanted = request.startBlock ?? removed?.start_block ?? startOfSameContract(definition, lanes)
    const start = Math.min(wanted ?? lanes.lastBlock + 1, removed?.start_block ?? Infinity)
    refuseEarlyEnd(start, endBlock)
    const [stored] = await tx.rows<RuntimeContract>(
      removed
        ? `update _contracts set start_block = $1, end_block = $2 where id = $3 returning ${CONTRACT_COLUMNS}`
        : `insert into _contracts (start_block, end_block, source, definition) values ($1, $2, $3, $4)
           returning ${CONTRACT_COLUMNS}`,
      removed ? [start, endBlock, removed.id] : [start, endBlock, source, text],
    )
    const missingFrom = removed?.start_block === start ? firstChanged(removed, endBlock) : start
    await revise(tx, source, lanes, (block) =>
      request.loadsRows || missingFrom <= block ? Math.min(missingFrom, block) : false,
    )
    return stored as RuntimeContract
  })
}

/** Ends a contract after the last block indexed, and keeps its rows. With `purge`, it and its rows go. */
export function removeContract(db: Database, id: number, purge: boolean): Promise<RuntimeContract> {
  return db.transaction(async (tx) => {
    await lockNamed(tx, 'versions')
    const contract = await findContract(tx, id)
    const lanes = await lockLanes(tx, contract.source)
    const end = Math.min(contract.end_block ?? Infinity, lanes.lastBlock)
    if (end === contract.end_block && !purge) return contract
    if (purge) await tx.rows('delete from _contracts where id = $1', [id])
    else await tx.rows('update _contracts set end_block = $2 where id = $1', [id, end])
    await revise(tx, contract.source, lanes, (block) => purge && Math.min(contract.start_block, block))
    return { ...contract, end_block: end }
  })
}

/** Gives a contract another last block, or none. Rows beyond it go, and those that are now missing are fetched. */
export function setContractEnd(db: Database, id: number, endBlock: number | null): Promise<RuntimeContract> {
  return db.transaction(async (tx) => {
    await lockNamed(tx, 'versions')
    const contract = await findContract(tx, id)
    if (contract.end_block === endBlock) return contract
    refuseEarlyEnd(contract.start_block, endBlock)
    const lanes = await lockLanes(tx, contract.source)
    await tx.rows('update _contracts set end_block = $2 where id = $1', [id, endBlock])
    const from = firstChanged(contract, endBlock)
    await revise(tx, contract.source, lanes, (block) => from <= block && from)
    return { ...contract, end_block: endBlock }
  })
}

async function findContract(tx: Transaction, id: number): Promise<RuntimeContract> {
  const contract = (await listContracts(tx)).find((one) => one.id === id)
  if (contract) return contract
  throw new ChainsinkError('not_found', `There is no run-time contract ${id}.`, {
    remedy: 'GET /v1/admin/contracts shows the ids.',
  })
}

/** The first block that a contract gains or loses by another end. */
function firstChanged({ start_block: start, end_block: end }: RuntimeContract, newEnd: number | null): number {
  return Math.max(start, Math.min(end ?? Infinity, newEnd ?? Infinity) + 1)
}

/** A further event has as much history as its contract. */
function startOfSameContract(definition: ContractConfig, { current }: Lanes): number | undefined {
  const newest = current.at(-1)
  if (!newest) return undefined
  const { config, position } = newest
  const starts = config.definition.contracts.flatMap((other, at) =>
    sharedAddress(definition, other)
      ? (config.runtime?.find((one) => one.at === at)?.from ?? other.start_block ?? 0)
      : [],
  )
  return starts.length > 0 ? Math.max(Math.min(...starts), position?.startBlock ?? 0) : undefined
}

function refuseEarlyEnd(start: number, end: number | null): void {
  if (end !== null && end < start)
    throw badParameter('end_block', `must be at least ${start}, the contract's start_block`)
}

export async function lockLanes(tx: Transaction, source: string): Promise<Lanes> {
  await tx.rows('select from _cursors where source = $1 order by version_id for update', [source])
  const lanes: Lanes = { all: [], current: [], lastBlock: -1 }
  for (const { id, status } of await listVersions(tx)) {
    const laneState = (await listLaneStates(tx, id)).find((one) => one.source === source)
    if (!laneState) continue
    lanes.all.push(laneState)
    if (status !== 'retired') lanes.current.push(laneState)
    lanes.lastBlock = Math.max(lanes.lastBlock, laneState.position?.block ?? -1)
  }
  return lanes
}

/** Retired versions are revised too, so that a rollback agrees. `readAgainFrom` is given a lane's last block. */
async function revise(
  tx: Transaction,
  source: string,
  lanes: Lanes,
  readAgainFrom: (block: number) => number | false,
): Promise<void> {
  const added = await listContracts(tx, source)
  const onePerStore = new Map(lanes.all.map((laneState) => [laneState.storeId, laneState]))
  for (const laneState of onePerStore.values()) {
    const config = withRuntimeContracts(configuredPart(laneState.config), added)
    await reviseLane(tx, laneState, config, laneState.position ? readAgainFrom(laneState.position.block) : false)
  }
  await notify(tx, 'control')
}

function refuseClashes(definition: ContractConfig, { current }: Lanes, added: RuntimeContract[]): void {
  const configured = current.flatMap(({ config }) => configuredPart(config).definition.contracts)
  for (const other of [...configured.map((contract) => ({ id: null, definition: contract })), ...added]) {
    const clash = isDeepStrictEqual(definition, other.definition)
      ? 'this entry'
      : clashBetween(definition, other.definition)
    if (!clash) continue
    if (other.id === null) {
      throw new ChainsinkError('conflict', `The config already has ${clash} for this source.`, {
        remedy: 'To index more of that contract, give its address with other events or another abi.',
      })
    }
    throw new ChainsinkError('conflict', `Run-time contract ${other.id} already has ${clash}.`, {
      remedy: `To replace it, DELETE /v1/admin/contracts/${other.id}?purge=true first.`,
    })
  }
}

function refuseEarlyStart({ source, startBlock }: ContractRequest, { current }: Lanes): void {
  const newest = current.at(-1)
  const first = newest?.position?.startBlock ?? newest?.config.startBlock
  if (startBlock === undefined || typeof first !== 'number' || startBlock >= first) return
  throw badParameter(
    'start_block',
    `must be at least ${first}, where source "${source}" starts. For older blocks, lower the source's start_block and change app_version`,
  )
}
