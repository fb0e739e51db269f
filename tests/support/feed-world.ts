import type { DecodedBlock } from '#core'
import { readLaneState } from '#sink/lanes'
import { RowSet } from '#sink/rows'
import { switchVersion } from '#sink/versions'
import { commitBlocks, replaceRange, rewind, type Writer } from '#sink/write'
import { stableNames } from '#views'
import { block, hex } from '../../packages/api/src/test/store.ts'
import { openHarness } from '../../packages/delivery/src/test/harness.ts'
import { takeBackup } from './backup.ts'

export const SOURCES = ['a', 'b'] as const
export type Source = (typeof SOURCES)[number]

/** A database with three versions of two sources, from which any number of worlds can start in turn. */
export async function openStage() {
  const harness = await openHarness()
  const { db } = harness
  const versions = [undefined, await harness.addVersion('2'), await harness.addVersion('3')]
  const writers: Record<string, Writer>[] = []
  for (const version of versions) {
    const ofVersion = {}
    for (const source of SOURCES) {
      const { lane, partitions } = await harness.addSource(source, { version, span: 1_000 })
      ofVersion[source] = { db, lane, revision: 1, lease: null, partitions, projections: [] }
    }
    writers.push(ofVersion)
  }
  return { harness, writers, reset: await takeBackup(harness.database) }
}

type Stage = Awaited<ReturnType<typeof openStage>>

/** Plain lists of blocks: the chains, and what the database should hold of them. It writes with the sink's own code. */
export class World {
  readonly chains = { a: { blocks: [] as DecodedBlock[], final: 0 }, b: { blocks: [] as DecodedBlock[], final: 0 } }
  private stored = { version: 0, a: [] as DecodedBlock[], b: [] as DecodedBlock[] }
  /** By hash, so that a fork which comes back has the same events. */
  private readonly known = new Map<string, DecodedBlock>()
  private readonly stage: Stage

  constructor(stage: Stage) {
    this.stage = stage
  }

  /** Each stored event as `block.index fork value`, in order. */
  rows(source: Source) {
    return this.stored[source].flatMap(({ number, events }) =>
      events.map(({ index, args }) => ({ block: number, text: describeRow(number, index, args) })),
    )
  }

  /** Adds a block for each count of events. */
  mine(source: Source, counts: number[], branch: number, unfinal: number) {
    const chain = this.chains[source]
    for (const count of counts) {
      const fork = hex(`${source} ${chain.blocks.at(-1)?.hash} ${branch}`, 6)
      const made = block(chain.blocks.length + 1, count, { fork })
      if (!this.known.has(made.hash!)) this.known.set(made.hash!, made)
      chain.blocks.push(this.known.get(made.hash!)!)
    }
    chain.final = Math.max(chain.final, chain.blocks.length - unfinal)
  }

  /** Returns how many blocks went. */
  orphan(source: Source, depth: number) {
    const { blocks, final } = this.chains[source]
    return blocks.splice(Math.max(final, blocks.length - depth)).length
  }

  /** The node now tells other events for a block. */
  correct(source: Source, at: number, values: number[]) {
    const { blocks } = this.chains[source]
    const old = blocks[at % blocks.length]
    if (!old) return
    const events = values.map((value) => ({ args: { fork: old.hash!.slice(0, 6), value: String(value) } }))
    blocks[old.number - 1] = block(old.number, events, { hash: old.hash })
    this.known.set(old.hash!, blocks[old.number - 1]!)
  }

  /** Brings the database to the chain: a rewind, a rescan and one commit, as far as each is needed. */
  async index(source: Source) {
    const { blocks, final } = this.chains[source]
    const stored = this.stored[source]
    const writer = this.stage.writers[this.stored.version]![source]!
    const orphan = stored.find(({ hash }, at) => hash !== blocks[at]?.hash)
    if (orphan) await rewind(writer, await positionOf(writer), orphan.number)
    const kept = orphan ? orphan.number - 1 : stored.length
    const wrong = blocks.slice(0, kept).filter((one, at) => one !== stored[at])
    if (wrong.length > 0) await rescan(writer, blocks.slice(wrong[0]!.number - 1, wrong.at(-1)!.number))
    await commit(writer, blocks.slice(kept), final)
    this.stored[source] = [...blocks]
  }

  get canSwitch() {
    return this.stored.version + 1 < this.stage.writers.length
  }

  /** The next version indexes the chains as they are now, and takes over. */
  async switchVersion() {
    const writers = this.stage.writers[++this.stored.version]!
    for (const source of SOURCES) {
      const { blocks, final } = this.chains[source]
      await commit(writers[source]!, blocks, final)
      this.stored[source] = [...blocks]
    }
    const hashAt = async (source: string, number: number) => this.chains[source].blocks[number - 1]?.hash ?? null
    const options = { stableNames, holdMs: 0, readerWaitMs: 5_000, hashAt }
    const outcome = await switchVersion(this.stage.harness.db, writers.a!.lane.versionId, options)
    if (outcome !== 'switched') throw new Error(`The switch gave "${outcome}"`)
  }

  /** The function returned loses every commit since. The chains stay as they are. */
  async backUp() {
    const [restore, stored] = [await takeBackup(this.stage.harness.database), { ...this.stored }]
    return async () => {
      await restore()
      this.stored = stored
    }
  }
}

export const describeRow = (number: number, index: unknown, args: any) =>
  `${number}.${index} ${args.fork} ${args.value}`

const positionOf = async ({ db, lane }: Writer) => (await readLaneState(db, lane))!.position!

async function commit(writer: Writer, blocks: DecodedBlock[], final: number) {
  if (blocks.length === 0) return
  const rows = new RowSet(writer.lane.source)
  for (const one of blocks) rows.add(one)
  const hashes = blocks.map(({ number, hash }) => ({ number, hash: hash! }))
  const { number: to, hash } = hashes.at(-1)!
  await commitBlocks(writer, await positionOf(writer), { to, hash, final, rows, archive: [], hashes })
}

async function rescan(writer: Writer, blocks: DecodedBlock[]) {
  const span = { from: blocks[0]!.number, to: blocks.at(-1)!.number }
  const chunk = { ...span, parentHash: null, lastHash: blocks.at(-1)!.hash, final: true, blocks, archive: [] }
  await replaceRange(writer, { span, chunks: [chunk], purpose: 'correct', hashAt: async () => null })
}
