import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, describe, expect, it } from 'vitest'
import { NearNode } from '#devnet/near'
import { closeAtEnd } from '../support/cleanup.ts'
import { uncommentedColumns } from '../support/comments.ts'
import { sqlExamples } from '../support/docs.ts'
import {
  batch,
  burn,
  call,
  DAY_MS,
  dailyChain,
  failed,
  GROWTH,
  hos,
  lockupOf,
  milli,
  mint,
  VENEAR,
  VOTING,
} from '../support/house-of-stake.ts'
import { ROOT } from '../support/paths.ts'
import { createProject, type Project } from '../support/project.ts'

const START = Date.UTC(2025, 0, 1, 23, 30)
const day = (number) => new Date(START + number * DAY_MS)
const md5 = (text) => createHash('md5').update(text).digest('hex')
const [alice, bob, carol, dave, erin, eve, rita, rob] = 'alice bob carol dave erin eve rita rob'
  .split(' ')
  .map((name) => `${name}.near`)
const CENTURY = 36_500

const METHODS = `get_config set_delegations set_quorum_floor veto_proposal on_execute_proposal
  new storage_deposit on_lockup_deployed on_lockup_update delegate_all undelegate lock_near unstake
  create_proposal approve_proposal on_get_snapshot reject_proposal vote`.split(/\s+/)
const NONSENSE = [
  Uint8Array.of(0xff),
  '"text"',
  '[[],{}]',
  { proposal_id: '9'.repeat(30), amount: 'NaN', lockup_deposit: '1e999999', account_id: alice, metadata: 4 },
  '{"proposal_id":1e999999,"amount":"\\u0000","lockup_deposit":{},"account_id":[]}',
]

/** A block a day. Amounts are in thousandths of a NEAR. */
const SCENARIO = [
  /* 0 */ [hos.init(), hos.deposit(alice), hos.deposit(bob, alice), hos.deposit(carol), hos.deposit(dave)],
  /* 1 */ [
    { ...hos.deployed(alice), id: 'deployed' },
    hos.deployed(bob),
    hos.deployed(carol),
    hos.deployed(dave, false),
  ],
  /* 2 */ [hos.lock(alice, 10_000), hos.update(alice, 10_000, mint(alice, 10_000)), hos.lock(carol, 5000, {})],
  /* 3 */ [hos.update(carol, 5000, mint(carol, 5000)), failed(hos.update(carol, 9000))],
  /* 4: a first delegation */ [{ ...hos.delegate(carol, alice, mint(alice, 5103), burn(carol, 5100)), id: 'first' }],
  /* 5: changed, then repeated */ [
    hos.delegate(carol, bob, burn(alice, 5090), mint(bob, 5105)),
    hos.delegate(carol, bob),
  ],
  /* 6: batched, and by an account without a lockup */ [
    batch(hos.deposit(erin), hos.delegate(erin, bob, mint(bob, 101), burn(erin, 100))),
    batch(hos.delegate(alice, bob, mint(bob, 7), burn(alice, 8)), hos.undelegate(alice, burn(bob, 9), mint(alice, 10))),
    failed(hos.undelegate(bob)),
  ],
  /* 7: the failed proposal logs the id of the next */ [
    failed(hos.create(eve, 0, 'Too cheap')),
    { ...hos.create(alice, 0, 'Fund it'), id: 'created' },
    batch(hos.create(bob, 1, 'Late'), hos.create(bob, 2, 'Spam')),
    hos.create(bob, 3, 'Open'),
    hos.create(bob, 4, 'Planned'),
  ],
  /* 8 */ [
    { ...hos.approve(rita, 0, 'won'), id: 'approved' },
    hos.approve(rob, 0, 'lost'),
    hos.approve(rita, 1, 'late'),
    hos.reject(rob, 2),
    batch(hos.approve(rob, 3, 'open'), hos.approve(rob, 4, 'planned')),
  ],
  /* 9: two callbacks fail */ [
    hos.snapshot(rita, 0, 'won', +day(9), 7),
    failed(hos.snapshot(rob, 0, 'lost', +day(9), 7)),
    failed(hos.snapshot(rita, 1, 'late', +day(9), 7)),
    hos.snapshot(rob, 3, 'open', +day(9), CENTURY),
    hos.snapshot(rob, 4, 'planned', +day(CENTURY), 7),
  ],
  /* 10: a re-vote in the same block, under a receipt id that sorts first */ [
    { ...hos.vote(alice, 0, 0, 10_100), id: 'z' },
    { ...hos.vote(alice, 0, 1, 10_100, { was: 0 }), id: 'a' },
    batch(hos.vote(bob, 0, 0, 5300), hos.vote(bob, 3, 2, 5400)),
    hos.vote(erin, 0, 2, 50, { delegatesTo: bob }),
  ],
  /* 11: failed votes */ [failed(hos.vote(bob, 0, 7, 5300, { was: 0 })), failed(hos.vote(carol, 0, 0, 1))],
  /* 12 */ [
    call(lockupOf(alice), alice, 'begin_unlock_near', { amount: milli(4000) }),
    hos.update(alice, 6000, burn(alice, 4000)),
    failed(call(lockupOf(alice), alice, 'lock_pending_near', { amount: milli(9000) })),
    call(lockupOf(alice), alice, 'end_unlock_near', {}),
    call(lockupOf(alice), alice, 'unstake_all', {}),
    failed(call(lockupOf(alice), alice, 'unstake', { amount: '1' })),
  ],
  /* 13: a stranger, and look-alike contracts */ [
    ...[VENEAR, VOTING, lockupOf(alice)].flatMap((contract) =>
      METHODS.flatMap((method) => NONSENSE.map((args) => failed(call(contract, eve, method, args)))),
    ),
    { ...hos.vote(eve, 0, 0, 1), receiver: 'vote.evil.near' },
    { ...hos.lock(bob, 1), receiver: `evil${VENEAR}` },
    { ...hos.lock(bob, 1), receiver: `a.${VENEAR.replace('_', '-')}` },
  ],
]

describe('the House of Stake views', () => {
  const chain = dailyChain(START, SCENARIO)
  let project: Project
  const select = (columns, rest) => project.query(`select ${columns} from chainsink.${rest}`)
  const rows = async (columns, rest) => (await select(columns, rest)).map(Object.values)
  const origin = (contract, height) => ({
    hos_contract_address: contract,
    block_height: String(height),
    block_hash: chain.header(height).hash,
  })

  beforeAll(async () => {
    const node = await NearNode.start(chain)
    closeAtEnd(() => node.close())
    const source = { chain: 'near', urls: [node.url], start_block: 1000, contracts: [{ address: '*' }] }
    // The views must read only the source that they are given.
    const views = { 'near-governance': { source: 'dao', venear: VENEAR, voting: VOTING } }
    project = await createProject({ sources: { dao: source, other: source }, views })
    expect(await project.run('start', '--once')).toMatchObject({ code: 0 })
  })

  it('comments every column', async () => {
    expect(await uncommentedColumns(project)).toEqual([])
  })

  it('proposals', async () => {
    expect(await select('*', 'proposals where proposal_id = 0')).toEqual([
      {
        id: 'created',
        receipt_id: 'created',
        proposal_id: '0',
        proposal_title: 'Fund it',
        proposal_description: 'Why',
        proposal_url: 'forum/1',
        voting_options: ['For', 'Against', 'Abstain'],
        creator_id: alice,
        created_at: day(7),
        status: 'Finished',
        is_approved: true,
        approved_at: day(8),
        approver_id: rita,
        proposal_name: 'Fund it',
        vote_count_for: '1',
        vote_count_against: '1',
        proposal_status: 'Finished',
        voting_start_at: day(9),
        voting_end_at: day(16),
        voting_duration_ns: '604800000000000',
        total_venear_at_approval: milli(90_000),
        is_rejected: false,
        rejected_at: null,
        rejecter_id: null,
        has_votes: true,
        num_distinct_voters: '3',
        listagg_distinct_voters: 'alice.near, bob.near, erin.near',
        num_for_votes: '1',
        num_against_votes: '1',
        for_voting_power: milli(5300),
        against_voting_power: milli(10_100),
        abstain_voting_power: milli(50),
        ...origin(VOTING, 1007),
      },
    ])
    const columns = 'proposal_title, status, is_approved, rejecter_id, rejected_at, has_votes, abstain_voting_power'
    expect(await rows(columns, 'proposals where proposal_id > 0 order by proposal_id')).toEqual([
      ['Late', 'Created', false, null, null, false, '0'],
      ['Spam', 'Rejected', false, rob, day(8), false, '0'],
      ['Open', 'Voting', true, null, null, true, milli(5400)],
      ['Planned', 'Approved', true, null, null, false, '0'],
    ])
  })

  it('approved_proposals', async () => {
    const columns = 'proposal_id, proposal_approver_id, proposal_approved_at, proposal_approved_date::text'
    expect(await rows(columns, 'approved_proposals order by 1')).toEqual([
      ['0', rita, day(8), '2025-01-09'],
      ['3', rob, day(8), '2025-01-09'],
      ['4', rob, day(8), '2025-01-09'],
    ])
    expect(await select('*', 'approved_proposals where proposal_id = 0')).toMatchObject([
      { id: 'approved', receipt_id: 'approved', ...origin(VOTING, 1008) },
    ])
  })

  it('proposal_voting_history', async () => {
    const columns = 'proposal_name, voter_id, vote_option, voting_power, near_balance, delegator_account_id'
    expect(await rows(columns, 'proposal_voting_history order by proposal_id, voter_id')).toEqual([
      ['Fund it', alice, 1, milli(10_100), milli(10_100), null],
      ['Fund it', bob, 0, milli(5300), milli(5300), null],
      ['Fund it', erin, 2, milli(50), milli(50), bob],
      ['Open', bob, 2, milli(5400), milli(5400), null],
    ])
    expect(await select('*, voted_date::text', `proposal_voting_history where voter_id = '${alice}'`)).toMatchObject([
      {
        id: 'a',
        voted_at: day(10),
        voted_date: '2025-01-11',
        extra_venear_balance: '1',
        delegated_near_balance: '2',
        delegated_extra_venear_balance: '3',
        ...origin(VOTING, 1010),
      },
    ])
  })

  it('registered_voters', async () => {
    const voters = await select(
      '*, floor(extract(epoch from now())) as now',
      'registered_voters order by registered_voter_id',
    )
    const grown = (amount, since) =>
      (BigInt(milli(amount)) * GROWTH * (BigInt(voters[0].now) - BigInt(day(since) / 1000))) / 10n ** 21n
    const delegatedExtra = grown(100, 0) + grown(5000, 3) + grown(100, 6)
    expect(voters).toMatchObject([
      {
        id: md5('deployed'),
        registered_voter_id: alice,
        registered_at: day(1),
        initial_voting_power: milli(100),
        voting_power_from_locks_unlocks: milli(6000),
        has_locked_unlocked_near: true,
        principal_balance: milli(6100),
        extra_venear_on_principal: String(grown(6100, 12)),
        is_actively_delegating: false,
        delegatee_id: null,
        voting_power_from_delegations: '0',
        delegated_extra_venear: '0',
        // The sum of the mints and burns, which the scenario makes up, and the growth since the last.
        current_voting_power: String(BigInt(milli(6115)) + grown(6100, 12)),
        proposal_participation_rate: '0.1',
        ...origin(VENEAR, 1001),
      },
      {
        registered_voter_id: bob,
        voting_power_from_locks_unlocks: '0',
        has_locked_unlocked_near: false,
        voting_power_from_delegations: milli(5200),
        delegated_extra_venear: String(delegatedExtra),
        current_voting_power: String(BigInt(milli(5304)) + grown(5300, 6)),
        proposal_participation_rate: '0.2',
      },
      {
        registered_voter_id: carol,
        principal_balance: milli(5100),
        is_actively_delegating: true,
        delegatee_id: bob,
        current_voting_power: '0',
        proposal_participation_rate: null,
      },
    ])
  })

  it('delegation_events', async () => {
    const columns =
      'delegator_id, delegate_method, delegatee_id, delegate_event, owner_id, near_amount, is_latest_delegator_event'
    expect(await rows(columns, 'delegation_events order by block_height, event_index')).toEqual([
      [carol, 'delegate_all', alice, 'ft_mint', alice, milli(5100), false],
      [carol, 'delegate_all', bob, 'ft_mint', bob, milli(5090), false],
      [carol, 'delegate_all', bob, null, null, null, true],
      [erin, 'delegate_all', bob, 'ft_mint', bob, milli(100), true],
      [alice, 'delegate_all', bob, 'ft_mint', bob, milli(8), false],
      [alice, 'undelegate', null, 'ft_mint', alice, milli(9), true],
    ])
    expect(await select('*', "delegation_events where receipt_id = 'first'")).toMatchObject([
      { id: md5(`first_${alice}`), event_timestamp: day(4), block_timestamp: day(4), ...origin(VENEAR, 1004) },
    ])
  })

  it('user_activities', async () => {
    const columns = 'account_id, event_type, event_status, near_amount, locked_near_balance'
    const [ok, no] = ['succeeded', 'failed']
    expect(
      await rows(columns, 'user_activities where block_height < 1013 order by block_height, event_index, 1'),
    ).toEqual([
      [alice, 'lockup_deployed', ok, milli(2000), null],
      [bob, 'lockup_deployed', ok, milli(2000), null],
      [carol, 'lockup_deployed', ok, milli(2000), null],
      [dave, 'lockup_deployed', no, milli(2000), null],
      [alice, 'lockup_lock_near', ok, milli(10_000), milli(10_000)],
      [alice, 'on_lockup_update_ft_mint', ok, milli(10_000), milli(10_000)],
      [carol, 'lockup_lock_near', ok, null, milli(5000)],
      [carol, 'on_lockup_update_ft_mint', ok, milli(5000), milli(5000)],
      [carol, 'on_lockup_update', no, null, null],
      [alice, 'delegate_all_ft_mint', ok, milli(5103), null],
      [carol, 'delegate_all_ft_burn', ok, milli(5100), null],
      [alice, 'delegate_all_ft_burn', ok, milli(5090), null],
      [bob, 'delegate_all_ft_mint', ok, milli(5105), null],
      [carol, 'delegate_all', ok, null, null],
      [bob, 'delegate_all_ft_mint', ok, milli(101), null],
      [erin, 'delegate_all_ft_burn', ok, milli(100), null],
      [alice, 'delegate_all_ft_burn', ok, milli(8), null],
      [bob, 'delegate_all_ft_mint', ok, milli(7), null],
      [alice, 'undelegate_ft_mint', ok, milli(10), null],
      [bob, 'undelegate_ft_burn', ok, milli(9), null],
      [bob, 'undelegate', no, null, null],
      [alice, 'begin_unlock_near', ok, milli(4000), null],
      [alice, 'on_lockup_update_ft_burn', ok, milli(4000), milli(6000)],
      [alice, 'lock_pending_near', no, milli(9000), null],
      [alice, 'unstake_all', ok, '0', null],
    ])
  })

  it("user_activities puts a stranger's malformed calls down to the stranger", async () => {
    const columns = 'distinct account_id, event_status, near_amount, hos_contract_address'
    expect(await rows(columns, 'user_activities where block_height = 1013')).toEqual([[eve, 'failed', null, VENEAR]])
    expect(await select('*', "hos_calls where predecessor_id = 'eve.near' and block_height = 1013")).toHaveLength(
      3 * METHODS.length * NONSENSE.length,
    )
  })

  it('proposal_non_voters', async () => {
    const everyone = [alice, bob, carol]
    const columns = 'proposal_id, array_agg(registered_voter_id order by registered_voter_id)'
    expect(await rows(columns, 'proposal_non_voters group by 1 order by 1')).toEqual([
      ['0', [carol]],
      ['1', everyone],
      ['2', everyone],
      ['3', [alice, carol]],
      ['4', everyone],
    ])
    expect(await rows('id', 'proposal_non_voters where proposal_id = 0')).toEqual([[md5(`0_${carol}`)]])
  })

  it('answer the queries in their docs', async () => {
    const queries = sqlExamples('reference/packs/near-governance.md')
    expect(queries).not.toEqual([])
    for (const query of queries)
      expect(await project.query(`set search_path = chainsink; ${query}`), query).not.toEqual([])
  })
})

it("the example takes the variables and flags of House of Stake's indexer, and answers its queries", async () => {
  const chain = dailyChain(START, [
    [hos.create(eve, 9, 'Before the start')],
    [hos.create(alice, 0, 'Open'), hos.create(bob, 1, 'Over'), hos.create(bob, 2, 'Vetoed')],
    [hos.approve(rita, 0, 'a'), hos.approve(rita, 1, 'b'), hos.approve(rita, 2, 'c')],
    [
      hos.snapshot(rita, 0, 'a', +day(3), CENTURY),
      hos.snapshot(rita, 1, 'b', +day(3), 7),
      hos.snapshot(rita, 2, 'c', +day(3), CENTURY),
    ],
    [hos.vote(alice, 0, 0, 5), hos.vote(bob, 0, 0, 5), hos.vote(carol, 0, 1, 5), hos.vote(bob, 1, 0, 5)],
    // The veto gives its argument by position.
    [hos.delegate(carol, alice), call(VOTING, rita, 'veto_proposal', '[2]')],
    [hos.undelegate(carol)],
  ])
  const node = await NearNode.start(chain)
  closeAtEnd(() => node.close())
  const project = await createProject({})
  project.writeFile('config.toml', readFileSync(join(ROOT, 'examples/house-of-stake/config.toml')))
  const url = new URL(project.database!.url)
  const env = {
    INDEXER_DB_HOST: url.hostname,
    INDEXER_DB_PORT: url.port,
    INDEXER_DB_DATABASE: url.pathname.slice(1),
    INDEXER_DB_USERNAME: url.username,
    INDEXER_DB_PASSWORD: decodeURIComponent(url.password),
    INDEXER_DB_SCHEMA: 'stake',
    INDEXER_START_BLOCK: '1001',
    INDEXER_APP_VERSION: 'v1.0.1',
    INDEXER_DD_API_KEY: 'of-no-use',
    INDEXER_SOURCES__NEAR__URLS: node.url,
    INDEXER_SOURCES__NEAR__CONTRACTS__0__ADDRESS: `${VOTING},${VENEAR}`,
    INDEXER_VIEWS__NEAR_GOVERNANCE: JSON.stringify({ venear: VENEAR, voting: VOTING }),
  }
  const { code, logs } = await project.run('start', '--once', '--num-threads', '2', { env })
  expect(code).toBe(0)
  expect(logs.map(({ msg }) => msg).filter((msg) => msg.includes('no effect'))).toEqual([
    expect.stringMatching(/^INDEXER_DD_API_KEY has no effect/),
  ])

  const rows = async (columns, rest) => (await project.query(`select ${columns} from stake.${rest}`)).map(Object.values)
  expect(
    await rows(
      'proposal_id, proposal_name, vote_count_for, vote_count_against',
      "proposals where proposal_status = 'Active'",
    ),
  ).toEqual([['0', 'Open', '2', '1']])
  const [example] = sqlExamples('../examples/house-of-stake/README.md')
  expect(await project.query(`set search_path = stake; ${example}`)).toEqual([
    { proposal_name: 'Open', vote_count_for: '2' },
  ])
  expect(await rows('proposal_status', 'proposals order by proposal_id')).toEqual([
    ['Active'],
    ['Finished'],
    ['Vetoed'],
  ])
  expect(await rows('voter_account, count(*)', 'proposal_voting_history group by 1 order by 2 desc, 1')).toEqual([
    [bob, '2'],
    [alice, '1'],
    [carol, '1'],
  ])
  expect(await rows('delegator, delegate, delegation_timestamp', 'delegation_events order by 3 desc')).toEqual([
    [carol, null, day(6)],
    [carol, alice, day(5)],
  ])
  expect(await rows('id, block_num, block_id', 'cursors')).toEqual([['v1.0.1', '1006', chain.header(1006).hash]])
})
