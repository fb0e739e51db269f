// Other indexers. Their projects are in bench/peers/, where each is installed on first use.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { LOGS_PER_BLOCK, TOKEN } from '../chain/generate.mjs'
import { BENCH } from '../lib/paths.mjs'
import { launch, measure } from '../lib/processes.mjs'
import { verify } from '../lib/verify.mjs'
import { rowId } from '../peers/row.cjs'

const UNDEFINED_TABLE = '42P01'

async function install(cwd) {
  const lockfile = readFileSync(join(cwd, 'package-lock.json'), 'utf8')
  const stamp = join(cwd, 'node_modules', '.installed-lockfile')
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === lockfile) return
  console.error(`installing into ${cwd}`)
  const npm = (...args) => launch('npm', 'npm', [...args, '--prefix', cwd], { cwd, env: process.env }).succeeded()
  await npm('ci', '--ignore-scripts', '--no-audit')
  // The one install script that runs: it puts Node 24 in place.
  await npm('rebuild', 'node')
  writeFileSync(stamp, lockfile)
}

/** `tables` names the tables of transfers and of balances. `setUp` runs before the clock starts. */
function peer(name, { main, environment, args, tables, setUp }) {
  const cwd = join(BENCH, 'peers', name)
  const node24 = join(cwd, 'node_modules/node/bin/node')

  function start(run, command) {
    const env = {
      PATH: dirname(node24) + delimiter + process.env.PATH,
      DO_NOT_TRACK: '1',
      BENCH_RPC_URL: run.node.url,
      BENCH_TOKEN: TOKEN,
      ...environment(run.db.url),
    }
    return launch(name, node24, ['--require', '../loopback.cjs', ...command], { cwd, env })
  }

  function hasLastRow(run) {
    const lastId = rowId(run.node.blocks, LOGS_PER_BLOCK - 1)
    return run.db.value(`select true from ${tables(run)[0]} where id = $1`, [lastId]).catch((error) => {
      if (error.code !== UNDEFINED_TABLE) throw error
    })
  }

  return {
    version: JSON.parse(readFileSync(join(cwd, 'package.json'), 'utf8')).dependencies[main],
    install: () => install(cwd),
    prepare: (run) => setUp?.(run, (command) => start(run, command).succeeded()),
    // None of them exits when it has caught up, so the clock stops when the last row can be read.
    async index(run) {
      const indexer = start(run, args(run))
      const lastRow = indexer.until(() => hasLastRow(run))
      return measure(indexer, lastRow).finally(indexer.stop)
    },
    verify(run) {
      const [transfers, balances] = tables(run)
      const queries = {
        transfers: `select value as amount, timestamp as time from ${transfers}`,
        balances: `select '${TOKEN}' as token, id as holder, amount from ${balances}`,
      }
      return verify(run.db, queries, run.node.expected)
    },
  }
}

const ENVIO = 'node_modules/envio/bin.mjs'

export const envio = peer('envio', {
  main: 'envio',
  environment(databaseUrl) {
    const { hostname, port, username, password, pathname } = new URL(databaseUrl)
    return {
      ENVIO_HASURA: 'false',
      // Its terminal UI fetches messages from the vendor's site.
      ENVIO_TUI: 'false',
      ENVIO_PG_HOST: hostname,
      ENVIO_PG_PORT: port || '5432',
      ENVIO_PG_USER: decodeURIComponent(username),
      ENVIO_PG_PASSWORD: decodeURIComponent(password),
      ENVIO_PG_DATABASE: pathname.slice(1),
    }
  },
  setUp: (_run, execute) => execute([ENVIO, 'codegen']),
  args: () => [ENVIO, 'start'],
  tables: () => ['"Transfer"', '"Balance"'],
})

export const ponder = peer('ponder', {
  main: 'ponder',
  environment: (databaseUrl) => ({ DATABASE_URL: databaseUrl, PONDER_TELEMETRY_DISABLED: 'true' }),
  // In a new schema it indexes again from its cache of RPC replies.
  args: ({ version = 1 }) => ['node_modules/.bin/ponder', 'start', `--schema=v${version}`, '--hostname=127.0.0.1'],
  tables: ({ version = 1 }) => [`v${version}.transfer`, `v${version}.balance`],
})

export const subsquid = peer('subsquid', {
  main: '@subsquid/evm-processor',
  environment: (databaseUrl) => ({ DB_URL: databaseUrl }),
  setUp: ({ db }) =>
    db.rows(`
      create table transfer (
        id varchar primary key, block_number int not null, timestamp int not null, tx_hash text not null,
        "from" text not null, "to" text not null, value numeric not null
      );
      create table balance (id varchar primary key, amount numeric not null)`),
  args: () => ['lib/main.js'],
  tables: () => ['transfer', 'balance'],
})
