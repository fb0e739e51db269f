/** How each scenario measures, for `--help`. The main workload is described in docs/performance.md. */
export const METHODS = {
  cold: 'The main workload: time, RPC calls, peak memory and database size.',
  plain: 'The same for a `start` without `--once`.',
  'handler, handler-bump':
    'The same with a handler that logs each transfer and keeps balances, and then a bump that changes only the handler.',
  'many-keys': 'Peak memory with a handler that writes a million keys.',
  reads: 'A handler that makes one distinct contract call for each of 20,000 events.',
  dev: 'The median of five saves of the handler, each until the API gives its new rows.',
  'five-sources': 'A bump that changes one of five equal sources, against one that rebuilds them all.',
  mainnet:
    "Recorded NEAR and Stellar blocks from `CHAINSINK_TEST_DATA`: the CPU time of a scan against a full parse, and peak memory at two lengths. NEAR's scan includes the download, and its parse the decoding from UTF-8.",
  year: 'The requests for a simulated year of a quiet contract on NEAR and Concordium, with a history service.',
  latency: 'The main workload with 50 ms added to each HTTP reply.',
  'no-timestamps': 'The same when logs lack `blockTimestamp`.',
  bump: 'After `cold`, a new `app_version` from the archive, against Ponder indexing a new schema from its cache.',
  families:
    "One scenario for each family but EVM, named after it. As many transfers on that family's simulated network, with no limit on the request rate, against the rate of `cold`. Cosmos's node encodes its blocks beforehand, as EVM's does its logs. The others encode as they answer, so the node's CPU time is shown too.",
  sparse: 'RPC calls for 1,000 transfers spread over 10 million blocks, on a node without a range cap.',
  stream:
    "Ten blocks of ten events a second, to one SSE client and then to 1,000. A delay runs from the last write before the commit to arrival at a client. Every client must get each event once and in order. The process's queries are counted, and may differ by a fifth.",
  crowd: 'The same with 5,000 clients.',
  upgrade: "With `--release`, today's code takes over 2 million events that the release stored.",
  scale: 'Time and peak memory at ten times the events.',
  analysts:
    "Five questions in SQL on the database of `scale`, each the median of nine askings, against a scan that sums `transfers`. Every answer is checked. The rollups' cost is the time that `start --once` takes to sum everything anew, less that of a run with nothing to do.",
  api: '`/v1/events` on the database of `scale`, at 300 requests a second shared evenly among contract, transaction, name, `arg.to` and a `cursor` 25% to 90% deep. The database is vacuumed first, and 500 requests warm the server up. The client is a minimal one, since it shares the cores. Pages hold up to 100 rows, and each is checked. A request is timed from when it was due, whatever is still unanswered. The load is repeated while the same process backfills a new version.',
  'antelope-traces': 'Megabytes of traces decoded in a CPU second, when a tenth of the actions match.',
}
