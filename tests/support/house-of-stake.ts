import { base64, eventLog, functionCall, NearChain, panic, type Receipt } from '#devnet/near'

export const VENEAR = 'v.hos_1.near'
export const VOTING = 'vote.hos_1.near'
export const DAY_MS = 86_400_000
/** The growth of veNEAR each nanosecond, over 10^30: about 50% a year. */
export const GROWTH = 15_854_895_991_882n

/** Thousandths of a NEAR, in yoctoNEAR. */
export const milli = (amount: number) => String(BigInt(amount) * 10n ** 21n)

export const venearLog = (event, data) => eventLog('venear', event, [data])
export const mint = (owner_id, amount) => eventLog('nep141', 'ft_mint', [{ owner_id, amount: milli(amount) }])
export const burn = (owner_id, amount) => eventLog('nep141', 'ft_burn', [{ owner_id, amount: milli(amount) }])
export const lockupOf = (owner) => `${Buffer.from(owner).toString('hex')}.${VENEAR}`

/** One call. A relayer signs them all, so that no view can get by with the signer. */
export function call(receiver, predecessor, method, args, logs: string[] = [], status?): Receipt {
  return { receiver, predecessor, signer: 'relayer.near', actions: [functionCall(method, args)], logs, status }
}

export const failed = (receipt: Receipt): Receipt => ({ ...receipt, status: panic('refused') })

/** Several calls in one receipt, which has the result of the last. */
export const batch = (...receipts: Receipt[]): Receipt => ({
  ...receipts.at(-1)!,
  actions: receipts.flatMap((receipt) => receipt.actions!),
  logs: receipts.flatMap((receipt) => receipt.logs!),
})

/** Made-up receipts in the form that the House of Stake contracts (v1.0.2) give them. */
export const hos = {
  init: () =>
    call(VENEAR, VENEAR, 'new', {
      venear_growth_config: { annual_growth_rate_ns: { numerator: String(GROWTH), denominator: String(10n ** 30n) } },
    }),

  deposit: (account_id, payer = account_id) =>
    call(VENEAR, payer, 'storage_deposit', payer === account_id ? {} : { account_id }, [mint(account_id, 100)]),

  deployed: (account_id, works = true) => {
    const logs = works ? [venearLog('lockup_deployed', { account_id, locked_near_balance: null })] : []
    const status = { SuccessValue: base64(JSON.stringify(works ? lockupOf(account_id) : null)) }
    return call(VENEAR, VENEAR, 'on_lockup_deployed', { account_id, lockup_deposit: milli(2000) }, logs, status)
  },

  lock: (owner, amount, args = { amount: milli(amount) }) =>
    call(lockupOf(owner), owner, 'lock_near', args, [
      venearLog('lockup_lock_near', { account_id: lockupOf(owner), locked_near_balance: milli(amount) }),
    ]),

  update: (owner, total, ...logs) =>
    call(VENEAR, lockupOf(owner), 'on_lockup_update', { owner_account_id: owner, update: { V1: {} } }, [
      venearLog('lockup_update', { account_id: owner, locked_near_balance: milli(total) }),
      ...logs,
    ]),

  delegate: (from, receiver_id, ...logs) => call(VENEAR, from, 'delegate_all', { receiver_id }, logs),
  undelegate: (from, ...logs) => call(VENEAR, from, 'undelegate', '', logs),

  create: (proposer_id, proposal_id, title) => {
    const metadata = { title, description: 'Why', link: 'forum/1', voting_options: ['For', 'Against', 'Abstain'] }
    const logs = [venearLog('create_proposal', { proposer_id, proposal_id })]
    return call(VOTING, proposer_id, 'create_proposal', { metadata }, logs, { SuccessValue: base64(proposal_id) })
  },

  approve: (account_id, proposal_id, callback) => {
    const logs = [venearLog('proposal_approve', { account_id, proposal_id })]
    return call(VOTING, account_id, 'approve_proposal', { proposal_id }, logs, { SuccessReceiptId: callback })
  },

  snapshot: (reviewer_id, proposal_id, id, startMs, days) => {
    const SuccessValue = base64({
      id: proposal_id,
      voting_start_time_ns: `${startMs}000000`,
      voting_duration_ns: `${days * DAY_MS}000000`,
      snapshot_and_state: { total_venear: milli(90_000) },
    })
    return { ...call(VOTING, VOTING, 'on_get_snapshot', { reviewer_id, proposal_id }, [], { SuccessValue }), id }
  },

  reject: (account_id, proposal_id) =>
    call(VOTING, account_id, 'reject_proposal', { proposal_id }, [
      venearLog('proposal_reject', { account_id, proposal_id }),
    ]),

  vote: (account_id, proposal_id, vote, power, { was = null, delegatesTo = null } = {}) => {
    const log = (event, option) =>
      venearLog(event, { account_id, proposal_id, vote: option, account_balance: milli(power) })
    const V0 = {
      balance: { near_balance: milli(power), extra_venear_balance: '1' },
      delegated_balance: { near_balance: '2', extra_venear_balance: '3' },
      delegation: delegatesTo && { account_id: delegatesTo },
    }
    const logs = [...(was === null ? [] : [log('remove_vote', was)]), log('add_vote', vote)]
    return call(VOTING, account_id, 'vote', { proposal_id, vote, merkle_proof: {}, v_account: { V0 } }, logs)
  },
}

const daysNs = (days: number) => `${days * DAY_MS}000000`
const returning = (value) => ({ SuccessValue: base64(JSON.stringify(value)) })

/** The voting contract's settings after the upgrade. */
const CONFIG = {
  classic_voting_duration_ns: daysNs(7),
  fast_track_voting_duration_ns: daysNs(5),
  timelock_duration_ns: daysNs(2),
  classic_proposal_expiration_ns: daysNs(30),
  fast_track_proposal_expiration_ns: daysNs(2),
  quorum_threshold_bps: 3500,
  quorum_floor: milli(1000),
  simple_majority_threshold_bps: 5000,
  strong_majority_threshold_bps: 6667,
  sandbox_duration_ns: daysNs(7),
  sandbox_threshold_bps: 3000,
  max_active_proposals: 2,
}

function reported(id, { flow = 'Classic', majority = 'Simple', actions = null }) {
  const isFast = flow === 'FastTrack'
  return {
    id,
    flow,
    actions,
    voting_start_time_ns: null,
    voting_duration_ns: daysNs(isFast ? 5 : 7),
    timelock_duration_ns: daysNs(isFast ? 0 : 2),
    quorum_threshold_bps: CONFIG.quorum_threshold_bps,
    quorum_floor: CONFIG.quorum_floor,
    approval_threshold_bps: majority === 'Simple' ? 5000 : 6667,
    sandbox_duration_ns: daysNs(isFast ? 7 : 0),
    sandbox_threshold_bps: isFast ? 3000 : 0,
  }
}

/** The same for the voting contract of May 2026. `terms` has a proposal's flow, majority and actions. */
export const hos2026 = {
  upgrade: () =>
    batch(call(VOTING, VOTING, 'migrate_state', {}), call(VOTING, VOTING, 'get_config', {}, [], returning(CONFIG))),

  create: (proposal_id, { flow = 'Classic', actions = null } = {}) => {
    const logs = [venearLog('create_proposal', { proposer_id: 'author.near', proposal_id })]
    const args = { metadata: { title: `P${proposal_id}` }, actions, flow }
    return call(VOTING, 'author.near', 'create_proposal', args, logs, returning(proposal_id))
  },

  approve: (proposal_id, { queued = false, ...terms } = {}) => {
    const logs = [venearLog('proposal_approve', { account_id: 'reviewer.near', proposal_id })]
    const status = queued
      ? returning({ ...reported(proposal_id, terms), status: 'Queued' })
      : { SuccessReceiptId: `snapshot${proposal_id}` }
    const args = { proposal_id, majority_type: terms.majority ?? 'Simple' }
    return call(VOTING, 'reviewer.near', 'approve_proposal', args, logs, status)
  },

  snapshot: (proposal_id, activeMs, terms = {}) => {
    const start = terms.flow === 'FastTrack' ? 'sandbox_start_time_ns' : 'voting_start_time_ns'
    const snapshot_and_state = { total_venear: milli(90_000) }
    const status = returning({ ...reported(proposal_id, terms), [start]: `${activeMs}000000`, snapshot_and_state })
    return { ...call(VOTING, VOTING, 'on_get_snapshot', { proposal_id }, [], status), id: `snapshot${proposal_id}` }
  },

  /** As take_snapshot_and_vote casts it: the contract calls itself. */
  vote: (account_id, proposal_id, vote, power, delegations = []) => {
    const v_account = { V1: { account_id, balance: { near_balance: milli(power) }, delegations } }
    const logs = [venearLog('add_vote', { account_id, proposal_id, vote, account_balance: milli(power) })]
    return call(VOTING, VOTING, 'vote', { proposal_id, vote: ['For', 'Against', 'Abstain'][vote], v_account }, logs)
  },

  decide: (method, proposal_id) => call(VOTING, 'council.near', method, { proposal_id }),

  executed: (proposal_id, success) =>
    call(VOTING, VOTING, 'on_execute_proposal', { proposal_id }, [venearLog('execution', { proposal_id, success })]),
}

/** A chain with one block a day from `startMs`, the first at height 1000. */
export function dailyChain(startMs: number, blocks: Receipt[][]) {
  const chain = new NearChain()
  for (const [day, receipts] of blocks.entries()) chain.append(receipts, startMs + day * DAY_MS)
  return chain
}
