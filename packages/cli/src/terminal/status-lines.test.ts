import { expect, it } from 'vitest'
import type { SourceStatus, Status } from '#sink/lanes'
import { statusLines } from './status-lines.ts'

const ethereum: SourceStatus = {
  name: 'ethereum',
  chain: 'evm',
  state: 'backfilling',
  first_block: 18_000_001,
  block: 18_999_999,
  final: 18_999_999,
  head: 20_000_000,
  target: 20_000_000,
  lag: 1_000_001,
  blocks_per_second: 1234.5,
  events_per_second: 2.25,
  seconds_left: 810,
  events: 12_345_678,
  dead_letters: 0,
  adding: null,
  unindexed_partitions: 0,
  error: null,
  error_at: null,
}
const statusOf = (...sources: SourceStatus[]): Status => ({ app_version: '1.0.0', sources, backfilling: [] })

it('shows progress, rate and time left', () => {
  expect(statusLines(statusOf(ethereum))).toEqual([
    'version 1.0.0 (active)',
    'source    state             block        head  done        lag  blocks/s  events/s  time left      events',
    'ethereum  backfilling  18,999,999  20,000,000  49%   1,000,001     1,235       2.3  14 min     12,345,678',
  ])
})

it('leaves whole columns out on a narrow terminal, and keeps the time left', () => {
  expect(statusLines(statusOf(ethereum), { width: 79 }).slice(1)).toEqual([
    'source    state             block  done  events/s  time left      events',
    'ethereum  backfilling  18,999,999  49%        2.3  14 min     12,345,678',
  ])
  expect(statusLines(statusOf(ethereum), { width: 10 })[2]).toBe('ethereum  backfilling  49%   14 min')
})

it("shows the next version, and errors that still hold, with a node's control characters as text", () => {
  const failure = { error: 'no \x1b[2J\u202e', error_at: '2025-01-02T03:04:05.678Z' }
  const status: Status = {
    ...statusOf({ ...ethereum, ...failure, state: 'live', dead_letters: 2, adding: { from: 1, to: 5000 } }),
    backfilling: [{ app_version: '2', status: 'backfilling', sources: [{ ...ethereum, ...failure, state: 'failed' }] }],
  }
  const error = 'ethereum: last error, at 2025-01-02T03:04:05Z: no \\u001b[2J\\u202e'
  expect(statusLines(status, { pastErrors: false }).filter((line) => /^(version|ethereum:)/.test(line))).toEqual([
    'version 1.0.0 (active)',
    'ethereum: backfilling added contracts, blocks 1 to 5,000 to go',
    'ethereum: 2 open dead letters',
    'version 2 (backfilling)',
    error,
  ])
  expect(statusLines(status).filter((line) => line === error)).toHaveLength(2)
})
