import { eventLog, type Receipt } from '#devnet/near'
import { call, GROWTH, lockupOf, VENEAR, venearLog } from './house-of-stake.ts'

const MILLI = 10n ** 21n
const DEPOSIT = 100n * MILLI
const wholeMillis = (amount: bigint) => amount - (amount % MILLI)

/** What a share of `bps` takes out of a balance. */
function shareOf({ near, extra }, bps) {
  const share = wholeMillis((near * BigInt(bps)) / 10_000n)
  return { near: share, extra: (extra * share) / wholeMillis(near) }
}

function powerOf({ own, received, delegations }) {
  const given = delegations.map(({ bps }) => shareOf(own, bps)).reduce((sum, { near, extra }) => sum + near + extra, 0n)
  return own.near + own.extra - given + received.near + received.extra
}

/** Keeps accounts by the veNEAR contract's rules, and gives the receipts that it would. Set `seconds` before each call. */
export class SimulatedVenear {
  seconds = 0
  private readonly accounts = new Map()
  private logs: string[] = []

  /** The account with its growth until `seconds`, and the `power` that ft_balance_of gives. */
  read(id) {
    const account = structuredClone(this.accounts.get(id))
    for (const balance of [account.own, account.received]) {
      balance.extra += (wholeMillis(balance.near) * GROWTH * BigInt(this.seconds - account.seconds)) / 10n ** 21n
    }
    return { ...account, seconds: this.seconds, power: powerOf(account) }
  }

  register(id): Receipt {
    const [own, received] = [DEPOSIT, 0n].map((near) => ({ near, extra: 0n }))
    this.write(id, { own, received, delegations: [], seconds: this.seconds })
    return this.receipt(id, 'storage_deposit', {})
  }

  lock(id, total: bigint): Receipt {
    this.logs.push(venearLog('lockup_update', { account_id: id, locked_near_balance: String(total) }))
    const account = this.read(id)
    const own = { near: total + DEPOSIT, extra: total < account.own.near ? 0n : account.own.extra }
    for (const entry of account.delegations) this.move(entry, [account.own, -1n], [own, 1n])
    this.write(id, { ...account, own })
    return this.receipt(lockupOf(id), 'on_lockup_update', { owner_account_id: id })
  }

  delegateAll(id, receiver_id): Receipt {
    this.replace(id, [{ account_id: receiver_id, bps: 10_000 }])
    return this.receipt(id, 'delegate_all', { receiver_id })
  }

  setDelegations(id, shares: Record<string, number>): Receipt {
    const entries = Object.entries(shares).map(([account_id, bps]) => ({ account_id, bps }))
    this.replace(id, entries, venearLog('delegation_change', { account_id: id }))
    return this.receipt(id, 'set_delegations', { entries })
  }

  private replace(id, delegations, ...events) {
    const account = this.read(id)
    for (const entry of account.delegations) this.move(entry, [account.own, -1n])
    for (const entry of delegations) this.move(entry, [account.own, 1n])
    this.logs.push(...events)
    this.write(id, { ...account, delegations })
  }

  private move({ account_id, bps }, ...changes) {
    const delegatee = this.read(account_id)
    for (const [balance, sign] of changes) {
      for (const part of ['near', 'extra']) delegatee.received[part] += sign * shareOf(balance, bps)[part]
    }
    this.write(account_id, delegatee)
  }

  private write(owner_id, account) {
    const change = powerOf(account) - (this.accounts.has(owner_id) ? powerOf(this.accounts.get(owner_id)) : 0n)
    const [event, amount] = change > 0n ? ['ft_mint', change] : ['ft_burn', -change]
    if (change !== 0n) this.logs.push(eventLog('nep141', event, [{ owner_id, amount: String(amount) }]))
    this.accounts.set(owner_id, account)
  }

  private receipt(caller, method, args): Receipt {
    return call(VENEAR, caller, method, args, this.logs.splice(0))
  }
}
