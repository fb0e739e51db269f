import { outwaitLocks, type Transaction } from '#postgres'
import { type ArchiveEntry, insertArchive } from '../archive/write.ts'
import type { BlockTable } from '../rows/block-tables.ts'
import { recycle } from '../rows/copy-writer.ts'
import { copySegments, type EncodedRows } from '../rows/row-set.ts'
import { addedRows, beginDiff } from './row-diff.ts'
import { Spool, type Spooled } from './spool.ts'
import type { Writer } from './writer.ts'

type SpooledEntry = Omit<ArchiveEntry, 'payload'> & { payload: Spooled | null }

/** What a node has given for one change. It is all gathered before the transaction begins, which so never waits for the node. */
export class Staging {
  private readonly spool = new Spool()
  private readonly rows: { table: BlockTable; bytes: Spooled }[] = []
  private readonly archive: SpooledEntry[][] = []
  private readonly writer: Writer

  constructor(writer: Writer) {
    this.writer = writer
  }

  /** Uses the rows up. */
  async addRows(rows: EncodedRows[]): Promise<void> {
    for (const { table, segments } of rows) {
      this.rows.push({ table, bytes: await this.spool.keep(Buffer.concat(segments)) })
      recycle(segments.splice(0))
    }
  }

  async addArchive(entries: ArchiveEntry[]): Promise<void> {
    const spooled: SpooledEntry[] = []
    for (const { payload, ...entry } of entries) {
      spooled.push({ ...entry, payload: payload && (await this.spool.keep(await payload)) })
    }
    this.archive.push(spooled)
  }

  /**
   * Runs `work` in a transaction that has the rows as a diff's added ones, and has archived the entries under
   * the ids given. If a lock is not to be had it begins again, without another fetch.
   */
  apply<Result>(work: (tx: Transaction, archived: string[]) => Promise<Result>): Promise<Result> {
    const { db, lane } = this.writer
    return outwaitLocks(() =>
      db.transaction(async (tx) => {
        await beginDiff(tx, lane)
        for (const { table, bytes } of this.rows) await copySegments(tx, table, addedRows(tx, table), [await bytes()])
        const archived: string[] = []
        for (const spooled of this.archive) {
          const entries: ArchiveEntry[] = []
          for (const { payload, ...entry } of spooled) {
            entries.push({ ...entry, payload: payload && Promise.resolve(await payload()) })
          }
          archived.push(...(await insertArchive(tx, lane, entries)))
        }
        return work(tx, archived)
      }),
    )
  }

  close(): Promise<void> {
    return this.spool.close()
  }
}
