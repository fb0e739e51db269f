import { type BatchFileJob, readBatchFile } from './fetch/history/batch-file.ts'
import { type LedgerReading, readLedger } from './fetch/ledgers/ledger-meta.ts'
import type { FetchScope } from './raw.ts'

/** One `LedgerCloseMeta`, as getLedgers gives it. */
export interface LedgerJob {
  bytes: Uint8Array
  sequence: number
  selection: FetchScope
  passphrase: string
}

/** Reads a ledger or a data lake's file, on whichever thread calls it. */
export default async function scan(job: LedgerJob | BatchFileJob): Promise<LedgerReading[]> {
  if ('wanted' in job) return readBatchFile(job)
  const { bytes, sequence, selection, passphrase } = job
  return [readLedger(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), sequence, selection, passphrase)]
}
