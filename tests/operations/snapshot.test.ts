import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { beforeAll, describe, expect, it } from 'vitest'
import { silentLogger } from '#core'
import { type SimulatedNetwork, sourceConfig, startNetwork } from '#devnet'
import { openEmbedded } from '#postgres/embedded'
import { createKey } from '../support/admin.ts'
import { spawnNode } from '../support/child.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { expectedState, expectIndexed, storedState } from '../support/oracle.ts'
import { ROOT } from '../support/paths.ts'
import { createProject, type Project } from '../support/project.ts'
import { until } from '../support/until.ts'

/** Objects of every kind that a snapshot carries, made in an order that they cannot be remade in. */
const EXTRAS = String.raw`
  set search_path = chainsink;
  create type mood as enum ('up', 'it''s down');
  create domain positive as numeric(78) not null check (value > 0);
  create table "Odd ""name" (
    id serial primary key, mood mood default 'up', amount positive, twice numeric generated always as (amount * 2) stored,
    note text collate "C" check (note <> ''), ratio float8, wait interval, secret text default 'unset');
  create table audit (id bigint generated always as identity (start 100), of int references "Odd ""name" on delete cascade);
  create index on audit (of) where of > 0;
  create function audited() returns trigger language plpgsql set search_path from current
    as $$ begin insert into chainsink.audit (of) values (new.id); return new; end $$;
  create trigger audited after insert on "Odd ""name" for each row execute function audited();
  insert into "Odd ""name" (amount, note, ratio, wait, secret)
    values (2 ^ 255::numeric, E'a\tb\n\\.\n\\N ü', 0.1::float8 + 0.2, '1 mon -2 days', 'whsec_hidden');
  insert into _snapshot_exclusions values ('Odd "name', 'secret');
  create view early as select 1::bigint as blocks;
  create function latest() returns setof events language sql as 'select * from events';
  create or replace view early as select count(*) as blocks from latest();
  create materialized view kept as select amount from "Odd ""name";
  create table public.elsewhere (id int);
  create view outside as select * from public.elsewhere;
  reset search_path`

/** The schema as PostgreSQL's own views describe it, without its name. */
async function structureOf(project: Project, schema: string) {
  const rows = await project.query(
    `select concat_ws(' ', table_name, column_name, udt_name, is_nullable, column_default, is_identity, collation_name,
         col_description(format('%I.%I', table_schema, table_name)::regclass, ordinal_position)) as line
       from information_schema.columns where table_schema = $1 and table_name <> 'outside' and table_name !~ '_[ps]\\d+$'
     union all select indexdef from pg_indexes where schemaname = $1
     union all select conname || pg_get_constraintdef(oid) from pg_constraint where connamespace = $1::regnamespace and contype <> 'n'
     union all select concat(relname, pg_get_expr(relpartbound, oid)) from pg_class where relnamespace = $1::regnamespace and relispartition`,
    [schema],
  )
  return rows.map(({ line }) => line.replaceAll(`${schema}.`, '')).sort()
}

describe('snapshot and restore', () => {
  let network: SimulatedNetwork
  let origin: Project
  let file: string
  let sources: object

  beforeAll(async () => {
    network = await startNetwork('evm')
    closeAtEnd(() => network.close())
    network.mine(100, 20)
    sources = { eth: { ...sourceConfig(network), headers: { 'x-api-key': 'node-key-hidden' } } }
    origin = await createProject({ sources })
    file = join(origin.dir, 'taken.snapshot')
  })

  it('moves one consistent state to the embedded server and back, under another schema name', async () => {
    const cli = await origin.start()
    await origin.waitForBlock('eth', 100)
    await until(async () => (await cli.get('/v1/status')).body.sources[0].unindexed_partitions === 0)
    await origin.query(EXTRAS)
    const key = await createKey(origin, '--admin')
    const mining = setInterval(() => network.mine(1, 2), 200)
    const download = await fetch(`${cli.url}/v1/admin/snapshot`, { headers: { 'x-api-key': key } })
    const bytes = Buffer.from(await download.arrayBuffer())
    clearInterval(mining)
    writeFileSync(file, bytes)
    await cli.stop()
    const text = gunzipSync(bytes.subarray(bytes.indexOf('\n') + 1, -32)).toString()
    expect(text).toContain(network.tokens[0].slice(2))
    for (const secret of ['whsec_hidden', 'node-key-hidden', key, '127.0.0.1']) expect(text).not.toContain(secret)

    const embedded = await createProject({ sources }, { embedded: true })
    // Held open, so that the server starts only once.
    const server = await openEmbedded(embedded.dataDir, silentLogger)
    try {
      const restored = await embedded.run('restore', file)
      expect(restored.code, restored.stderr).toBe(0)
      expect(restored.logs).toContainEqual(expect.objectContaining({ msg: 'not restored', name: 'outside' }))
      const [{ block_num: block }] = await embedded.query('select block_num from chainsink.cursors')
      const taken = network.transfers().filter((transfer) => transfer.block <= Number(block))
      expect(await storedState(embedded, 'eth')).toEqual(expectedState(taken))
      expect((await embedded.run('snapshot', file)).code).toBe(0)
    } finally {
      await server.close()
    }

    const target = await createProject({ sources, database: { schema: 'moved' } })
    const back = await target.run('restore', file)
    expect(back.code, back.stderr).toBe(0)
    expect(await structureOf(target, 'moved')).toEqual(await structureOf(origin, 'chainsink'))
    const odd = (schema: string) => `select (to_jsonb(o) - 'secret')::text as row from ${schema}."Odd ""name" o`
    expect(await target.query(odd('moved'))).toEqual(await origin.query(odd('chainsink')))
    await target.query('insert into moved."Odd ""name" (amount) values (1)')
    expect(
      await target.query(
        'select a.id, of, secret from moved.audit a join moved."Odd ""name" o on o.id = of order by 1',
      ),
    ).toEqual([
      { id: '100', of: 1, secret: 'unset' },
      { id: '101', of: 2, secret: 'unset' },
    ])
    expect(await target.query('select count(*) from moved.kept')).toEqual([{ count: '1' }])

    // A bump shows that the archive and the sequences came along.
    network.prune(80)
    target.writeConfig({ app_version: '2', sources, database: { schema: 'moved' } })
    expect((await target.run('start', '--once')).code).toBe(0)
    await target.query('alter schema moved rename to chainsink')
    await expectIndexed(target, 'eth', network)
  })

  it('refuses a bad file or an occupied schema, and changes nothing', async () => {
    const whole = readFileSync(file)
    const flipped = Buffer.from(whole).fill((whole[5000] ?? 0) ^ 1, 5000, 5001)
    const target = await createProject({}, { embedded: true, files: { cut: whole.subarray(0, -1), flipped } })
    for (const [name, problem] of [
      ['cut', 'is truncated or damaged'],
      ['flipped', 'is truncated or damaged'],
      ['config.toml', 'is not a chainsink snapshot'],
    ] as const) {
      expect(await target.run('restore', name)).toMatchObject({ code: 1, stderr: expect.stringContaining(problem) })
    }
    expect(existsSync(target.dataDir)).toBe(false)

    const before = await storedState(origin, 'eth')
    expect(await origin.run('restore', file)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('is not empty'),
    })
    expect(await storedState(origin, 'eth')).toEqual(before)
    expect((await origin.run('snapshot', 'config.toml')).stderr).toContain('it exists, and is not a snapshot')
    expect(readdirSync(origin.dir).sort()).toEqual(['config.toml', 'taken.snapshot'])
  })

  it('restores under a later release, whose own snapshot this one refuses', async () => {
    const target = await createProject({})
    const later = join(target.dir, 'release')
    const { files } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
    for (const part of ['package.json', ...files].filter((name) => existsSync(join(ROOT, name)))) {
      cpSync(join(ROOT, part), join(later, part), { recursive: true })
    }
    symlinkSync(join(ROOT, 'node_modules'), join(later, 'node_modules'), 'junction')
    target.writeFile('release/sql/migrations/999_later.sql', 'alter table _sources rename anchor to mark')
    target.writeFile('release/sql/version/999_later.sql', 'alter table {v}_event_rows add later int not null default 7')
    const runLater = async (...args: string[]) => {
      const child = spawnNode([join(later, 'bin/chainsink.js'), ...args], { cwd: target.dir })
      expect(await child.exited, child.stderr).toBe(0)
    }

    await runLater('restore', file)
    expect(
      await target.query(
        'select distinct later, mark is not null as marked from chainsink._v1_event_rows, chainsink._sources',
      ),
    ).toEqual([{ later: 7, marked: true }])
    await runLater('snapshot', 'later.snapshot')
    const refused = await target.run('restore', 'later.snapshot', { env: { INDEXER_DATABASE__SCHEMA: 'older' } })
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('taken by a newer chainsink') })
    expect(await target.query(`select from pg_namespace where nspname = 'older'`)).toEqual([])
  })
})
