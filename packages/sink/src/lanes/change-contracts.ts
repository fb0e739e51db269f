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
  withRuntimeContracts,
} from './contracts.ts'
import { type LaneState, listLaneStates, reviseLane } from './lane-state.ts'

export interface ContractRequest {
  source: string
  /** Parsed by the source's adapter. */
  definition: ContractConfig
  /** Omitted: the block after the last one indexed. */
  startBlock?: number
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
  const { source } = request
  const text = JSON.stringify(request.definition)
  return db.transaction(async (tx) => {
    await lockNamed(tx, 'versions')
    const lanes = await lockLanes(tx, source)
    const definition: ContractConfig = JSON.parse(text)
    const added = await listContracts(tx, source)
    const removed = added.find((one) => one.end_block !== null && isDeepStrictEqual(one.definition, definition))
    refuseClashes(
      definition,
      lanes,
      added.filter((one) => one !== removed),
    )
    refuseEarlyStart(request, lanes)

    const start = Math.min(request.startBlock ?? lanes.lastBlock + 1, removed?.start_block ?? Infinity)
    const [stored] = await tx.rows<RuntimeContract>(
      removed
        ? `update _contracts set start_block = $1, end_block = null where id = $2 returning ${CONTRACT_COLUMNS}`
        : `insert into _contracts (start_block, source, definition) values ($1, $2, $3) returning ${CONTRACT_COLUMNS}`,
      removed ? [start, removed.id] : [start, source, text],
    )
    const missingFrom = removed?.start_block === start ? Math.max(start, (removed.end_block ?? 0) + 1) : start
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
    const contract = (await listContracts(tx)).find((one) => one.id === id)
    if (!contract) {
      throw new ChainsinkError('not_found', `There is no run-time contract ${id}.`, {
        remedy: 'GET /v1/admin/contracts shows the ids.',
      })
    }
    if (contract.end_block !== null && !purge) return contract
    const lanes = await lockLanes(tx, contract.source)
    const end = contract.end_block ?? lanes.lastBlock
    if (purge) await tx.rows('delete from _contracts where id = $1', [id])
    else await tx.rows('update _contracts set end_block = $2 where id = $1', [id, end])
    await revise(tx, contract.source, lanes, (block) => purge && Math.min(contract.start_block, block))
    return { ...contract, end_block: end }
  })
}

async function lockLanes(tx: Transaction, source: string): Promise<Lanes> {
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
    if (other.id === null) throw new ChainsinkError('conflict', `The config already has ${clash} for this source.`)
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
