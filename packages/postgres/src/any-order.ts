import type pg from 'pg'
import { sqlState } from './database.ts'

export interface Failed<Step> {
  step: Step
  error: pg.DatabaseError
}

/**
 * Runs statements that depend on each other in an unknown order, within a transaction: one that fails with
 * a SQLSTATE that `mayWait` accepts is tried again after the others. Returns those that never succeeded.
 */
export async function runInAnyOrder<Step extends { sql: string }>(
  client: pg.ClientBase,
  steps: Step[],
  mayWait: (state: string) => boolean,
): Promise<Failed<Step>[]> {
  const failed: Failed<Step>[] = []
  for (const step of steps) {
    try {
      await client.query(`savepoint step; ${step.sql}; release step`)
    } catch (error) {
      if (!mayWait(sqlState(error) ?? '')) throw error
      await client.query('rollback to step; release step')
      failed.push({ step, error: error as pg.DatabaseError })
    }
  }
  if (failed.length === steps.length) return failed
  return runInAnyOrder(
    client,
    failed.map(({ step }) => step),
    mayWait,
  )
}
