import { setImmediate as nextTurn } from 'node:timers/promises'
import { onThreads } from '#core'
import scan, { type LedgerJob } from '../../thread-task.ts'
import type { BatchFileJob } from '../history/batch-file.ts'
import type { LedgerReading } from './ledger-meta.ts'

/** Anything smaller is read in about the time that handing it to a thread takes. */
const SMALL_LEDGER_BYTES = 128 * 1024
const SMALL_FILE_BYTES = SMALL_LEDGER_BYTES / 8

const scanOnThread = onThreads('soroban', scan)

async function run(job: LedgerJob | BatchFileJob, inPlace: boolean, signal: AbortSignal): Promise<LedgerReading[]> {
  // A small buffer may be a part of Node's shared one, which cannot be given away.
  const transfer = job.bytes.length < SMALL_LEDGER_BYTES ? [] : [job.bytes.buffer as ArrayBuffer]
  if (!inPlace) return scanOnThread(job, signal, transfer)
  // The API and other sources share this thread.
  await nextTurn(undefined, { signal })
  return scan(job)
}

/** A ledger that comes `alone`, as at the head, is not worth keeping a thread for. The job's bytes are used up. */
export async function scanLedger(
  job: LedgerJob,
  { alone }: { alone: boolean },
  signal: AbortSignal,
): Promise<LedgerReading> {
  const [reading] = await run(job, alone || job.bytes.length < SMALL_LEDGER_BYTES, signal)
  return reading as LedgerReading
}

/** The job's bytes are used up. */
export function scanBatchFile(job: BatchFileJob, signal: AbortSignal): Promise<LedgerReading[]> {
  return run(job, job.bytes.length < SMALL_FILE_BYTES, signal)
}
