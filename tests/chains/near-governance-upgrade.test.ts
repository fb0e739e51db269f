import { beforeAll, describe, expect, it } from 'vitest'
import { NearChain, NearNode } from '#devnet/near'
import { closeAtEnd } from '../support/cleanup.ts'
import { batch, call, DAY_MS, failed, hos, hos2026, milli, VENEAR, VOTING } from '../support/house-of-stake.ts'
import { createProject, type Project } from '../support/project.ts'
import { SimulatedVenear } from '../support/simulated-venear.ts'

const NOW = Math.floor(Date.now() / 1000) * 1000
/** Days from now. */
const day = (number) => new Date(NOW + Math.round(number * DAY_MS))
const VOTERS = ['alice', 'bob', 'carol', 'dave', 'erin'].map((name) => `${name}.near`)
const [alice, bob, carol, dave, erin] = VOTERS
const [FOR, AGAINST, ABSTAIN] = [0, 1, 2]
const FAST = { flow: 'FastTrack' }
const PAYING = { actions: [{ Transfer: { receiver_id: alice, amount: '1' } }] }
const { approve, create, decide, executed, snapshot, upgrade, vote } = hos2026

function mondayAfter(date) {
  const monday = new Date(date).setUTCHours(0, 0, 0, 0) + (7 - ((date.getUTCDay() + 6) % 7)) * DAY_MS
  return new Date(monday)
}

/** Of 90,000 thousandths of a NEAR, the quorum is 31,500 and a FastTrack proposal needs 27,000. There are two slots. */
function history() {
  const chain = new NearChain()
  const venear = new SimulatedVenear()
  const on = (days, receipts) => {
    venear.seconds = day(days) / 1000
    chain.append(receipts(+day(days)), +day(days))
  }
  const open = (id, at, terms = {}) => [create(id, terms), approve(id, terms), snapshot(id, at, terms)]
  const passing = (id, at, terms = {}) => [...open(id, at, terms), vote(alice, id, FOR, 40_000)]
  const queued = (id) => [create(id), approve(id, { queued: true })]
  const openOld = (id, at) => [
    hos.create(bob, id, 'Old'),
    hos.approve(dave, id, `s${id}`),
    hos.snapshot(dave, id, `s${id}`, at, 7),
  ]
  const near = (thousandths, dust = 0n) => BigInt(milli(thousandths)) + dust

  on(-400, () => [hos.init(), ...VOTERS.flatMap((voter) => [venear.register(voter), hos.deployed(voter)])])
  on(-390, () => [venear.lock(alice, near(1_000_000)), venear.lock(bob, near(500_000)), venear.lock(dave, near(7000))])
  on(-350, () => [venear.delegateAll(bob, carol), venear.delegateAll(carol, dave), venear.lock(alice, near(1_001_000))])
  on(-300, (at) => [...openOld(0, at), hos.vote(alice, 0, AGAINST, 10), venear.lock(bob, near(600_000))])
  on(-201, (at) => [
    ...openOld(1, at),
    hos.vote(alice, 1, AGAINST, 500),
    hos.create(bob, 2, 'Cut off'),
    hos.create(bob, 3, 'Again'),
  ])
  // The upgrade comes between two approvals and their callbacks.
  on(-200, (at) => [
    hos.approve(dave, 2, 'cut2'),
    hos.approve(dave, 3, 'cut3'),
    upgrade(),
    failed(hos.snapshot(dave, 2, 'cut2', at, 7)),
    failed(hos.snapshot(dave, 3, 'cut3', at, 7)),
  ])
  const shares = [
    { account_id: carol, bps: 1000 },
    { account_id: erin, bps: 2000 },
  ]
  on(-199, () => [vote(alice, 1, FOR, 500, shares), vote(bob, 1, AGAINST, 20)])
  on(-190, (at) => [approve(3), snapshot(3, at), vote(alice, 3, FOR, 16_000), vote(bob, 3, ABSTAIN, 15_500)])
  on(-180, (at) => [
    ...passing(4, at, { majority: 'Strong' }),
    vote(bob, 4, AGAINST, 20_000),
    ...open(5, at),
    vote(alice, 5, FOR, 31_499),
    { ...venear.setDelegations(alice, { [bob]: 3333, [erin]: 5000 }), id: 'split' },
  ])
  on(-170, (at) => [...passing(6, at, PAYING), ...passing(7, at, PAYING), venear.lock(alice, near(1_200_000, 77n))])
  on(-160, (at) => [...passing(8, at, PAYING), ...passing(9, at, PAYING), venear.lock(dave, near(3000, 5n))])
  on(-150, () => [...[7, 8, 9].map((id) => decide('execute_proposal', id)), executed(7, true), executed(8, false)])
  on(-140, () => [
    create(10),
    call(VOTING, 'owner.near', 'set_classic_proposal_expiration', { proposal_expiration_sec: 0 }),
    create(11),
    create(12, FAST),
    decide('slash_proposal', 12),
    create(13),
    hos.reject(dave, 13),
    {
      ...batch(venear.setDelegations(dave, { [alice]: 1000, [bob]: 2000 }), venear.setDelegations(dave, {})),
      id: 'undone',
    },
  ])
  on(-130, (at) => [...open(14, at, FAST), ...open(15, at, FAST), ...queued(16), vote(alice, 14, FOR, 20_000)])
  on(-126, () => [
    vote(bob, 14, FOR, 7000),
    vote(alice, 15, FOR, 26_999),
    venear.setDelegations(bob, { [carol]: 2500 }),
  ])
  on((mondayAfter(day(-126)) - NOW) / DAY_MS + 1, () => [vote(carol, 14, ABSTAIN, 5000)])
  on(-100, (at) => [...passing(17, at), ...passing(18, at, PAYING), ...queued(19)])
  on(-92, () => [
    decide('veto_proposal', 17),
    { ...failed(call(VENEAR, erin, 'set_delegations', [[[bob, 1]]])), id: 'refused' },
  ])
  on(-91.5, () => [decide('noveto_proposal', 18)])
  on(-20, () => [call(VOTING, 'owner.near', 'set_max_active_proposals', [5])])
  on(-9.5, (at) => open(20, at))
  on(-8, (at) => passing(21, at))
  on(-3, (at) => [
    ...[create(22), approve(22), failed(snapshot(22, at))],
    ...open(23, at, FAST),
    ...open(24, at, FAST),
    ...queued(25),
    ...queued(26),
  ])
  // Ahead of the clock, so that its Monday is too.
  on(0.5, () => [vote(alice, 24, FOR, 30_000)])
  return { chain, venear }
}

describe('the House of Stake views across the upgrade of May 2026', () => {
  const { chain, venear } = history()
  let project: Project
  const rows = async (columns, rest) =>
    (await project.query(`select ${columns} from chainsink.${rest}`)).map(Object.values)

  beforeAll(async () => {
    const node = await NearNode.start(chain)
    closeAtEnd(() => node.close())
    const near = { chain: 'near', urls: [node.url], start_block: 1000, contracts: [{ address: '*' }] }
    project = await createProject({
      sources: { near },
      views: { 'near-governance': { venear: VENEAR, voting: VOTING } },
    })
    expect(await project.run('start', '--once')).toMatchObject({ code: 0 })
  })

  it('give each proposal the status that the contract would', async () => {
    expect(
      await rows('status, array_agg(proposal_id::int order by proposal_id)', 'proposals group by 1 order by 1'),
    ).toEqual([
      ['Created', [2, 11]],
      ['Defeated', [4, 5, 15, 16, 19, 20]],
      ['Executable', [6, 18]],
      ['Expired', [10]],
      ['Failed', [8]],
      ['Finished', [0, 1]],
      ['InProgress', [9]],
      ['Queued', [26]],
      ['Rejected', [13]],
      ['Sandbox', [23]],
      ['Scheduled', [24]],
      ['Slashed', [12]],
      ['Succeeded', [3, 7, 14]],
      ['Timelock', [21]],
      ['Vetoed', [17]],
      ['Voting', [22, 25]],
    ])
  })

  it('start a vote on the Monday after its support, or when a slot comes free', async () => {
    const monday = mondayAfter(day(-126))
    const chosen = 'proposals where proposal_id in (14, 15, 16, 19, 22, 25, 26) order by proposal_id'
    expect(await rows('voting_start_at, voting_end_at', chosen)).toEqual([
      [monday, new Date(+monday + 5 * DAY_MS)],
      [null, null],
      [day(-123), day(-116)],
      [day(-92), day(-85)],
      [day(-3), day(4)],
      [day(-2.5), day(4.5)],
      [null, null],
    ])
  })

  it('count an approval that is queued or lost its snapshot, but none that the upgrade cut off', async () => {
    const chosen = 'approved_proposals where proposal_id in (2, 3, 22, 26) order by proposal_id'
    expect(await rows('proposal_id::int, proposal_approver_id, proposal_approved_at', chosen)).toEqual([
      [3, 'reviewer.near', day(-190)],
      [22, 'reviewer.near', day(-3)],
      [26, 'reviewer.near', day(-3)],
    ])
  })

  it("put a vote down to the voter, in place of the voter's vote before the upgrade", async () => {
    const columns = 'voter_id, vote_option, near_balance, delegator_account_id'
    expect(await rows(columns, 'proposal_voting_history where proposal_id = 1 order by 1')).toEqual([
      [alice, FOR, milli(500), erin],
      [bob, AGAINST, milli(20), null],
    ])
    expect(
      await rows('for_voting_power, against_voting_power, voting_options', 'proposals where proposal_id = 4'),
    ).toEqual([[milli(40_000), milli(20_000), ['For', 'Against', 'Abstain']]])
  })

  it("give each account the contract's voting power, to the yoctoNEAR", async () => {
    const columns = `floor(extract(epoch from now()))::float, registered_voter_id, current_voting_power,
      extra_venear_on_principal, voting_power_from_delegations, delegated_extra_venear, delegatee_id`
    const found = await rows(columns, 'registered_voters order by registered_voter_id')
    venear.seconds = found[0][0]
    const delegatees = [erin, carol, dave, null, null]
    expect(found).toEqual(
      VOTERS.map((voter, at) => {
        const { power, own, received } = venear.read(voter)
        return [venear.seconds, voter, ...[power, own.extra, received.near, received.extra].map(String), delegatees[at]]
      }),
    )
  })

  it('list each delegatee of set_delegations, with the logs of its own call', async () => {
    const columns = 'delegator_id, delegatee_id, owner_id, is_latest_delegator_event'
    const order = 'order by block_height, event_index, delegatee_id'
    expect(await rows(columns, `delegation_events where delegate_method = 'set_delegations' ${order}`)).toEqual([
      [alice, bob, bob, true],
      [alice, erin, erin, true],
      [dave, alice, alice, false],
      [dave, bob, bob, false],
      [dave, null, dave, true],
      [bob, carol, carol, true],
    ])
    expect(await rows('owners', "hos_delegations where receipt_id = 'undone' order by event_index")).toEqual([
      [[alice, bob, dave]],
      [[alice, bob, dave]],
    ])
    const chosen = "user_activities where receipt_id in ('split', 'refused') order by block_height, account_id"
    expect(await rows('account_id, event_type, event_status', chosen)).toEqual([
      [alice, 'set_delegations_ft_burn', 'succeeded'],
      [bob, 'set_delegations_ft_mint', 'succeeded'],
      [erin, 'set_delegations_ft_mint', 'succeeded'],
      [erin, 'set_delegations', 'failed'],
    ])
  })
})
