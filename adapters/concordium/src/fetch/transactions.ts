import type * as Wire from '../node/messages.ts'
import { metaEvents, tokenOf } from '../node/meta-effect.ts'
import { hex32, present } from '../node/present.ts'
import type { RawTransaction } from '../raw.ts'
import { addressOf } from './trace.ts'

/** What a summary tells of its transaction. It has neither the nonce nor, when rejected, the amount. */
export function summarize(summary: Wire.BlockItemSummary, index: number): RawTransaction {
  const { details } = summary
  const common = {
    index,
    hash: hex32(summary.hash, "a transaction's hash"),
    type: details.oneofKind ?? null,
    energy: String(summary.energyCost?.value ?? 0),
  }
  if (details.oneofKind === 'accountCreation') {
    return { ...common, to: hex32(details.accountCreation.address, "the new account's address") }
  }
  if (details.oneofKind !== 'accountTransaction') return common
  const { sender, cost, sponsor } = details.accountTransaction
  const effects = present(details.accountTransaction.effects, "a transaction's effects")
  return {
    ...common,
    type: effects.effect.oneofKind ?? null,
    from: hex32(sender, "a transaction's sender"),
    fee: String((cost?.value ?? 0n) + (sponsor?.cost?.value ?? 0n)),
    ...(sponsor && { sponsor: hex32(sponsor.sponsor, "a transaction's sponsor") }),
    ...outcome(effects),
  }
}

function outcome(effects: Wire.AccountTransactionEffects): Partial<RawTransaction> {
  const { effect } = effects
  const value = (amount: Wire.Amount | undefined): string => String(amount?.value ?? 0)
  switch (effect.oneofKind) {
    case 'none': {
      const reason = effect.none.rejectReason?.reason
      const rejected = { type: 'rejected', rejected: reason?.oneofKind ?? null }
      if (reason?.oneofKind !== 'rejectedReceive') return rejected
      const { contractAddress, receiveName } = reason.rejectedReceive
      return { ...rejected, to: addressOf({ address: contractAddress }), entrypoint: receiveName?.value }
    }
    case 'accountTransfer':
      return { to: hex32(effect.accountTransfer.receiver, 'the receiver'), value: value(effect.accountTransfer.amount) }
    case 'transferredWithSchedule': {
      const { receiver, amount } = effect.transferredWithSchedule
      const total = amount.reduce((sum, release) => sum + (release.amount?.value ?? 0n), 0n)
      return { to: hex32(receiver, 'the receiver'), value: String(total) }
    }
    case 'contractInitialized':
      return { created: addressOf(effect.contractInitialized), value: value(effect.contractInitialized.amount) }
    case 'contractUpdateIssued':
      // The outer call is last for a V1 contract and first for a V0, but it alone is made by an account.
      for (const { element } of effect.contractUpdateIssued.effects) {
        if (element.oneofKind !== 'updated' || element.updated.instigator?.type.oneofKind !== 'account') continue
        const { amount, receiveName } = element.updated
        return { to: addressOf(element.updated), value: value(amount), entrypoint: receiveName?.value }
      }
      return {}
    case 'tokenUpdateEffect':
      return { to: effect.tokenUpdateEffect.events[0]?.tokenId?.value }
    default: {
      const events = metaEvents(effects)
      return events ? { type: 'metaUpdateEffect', to: events.map(tokenOf).find((token) => token) } : {}
    }
  }
}
