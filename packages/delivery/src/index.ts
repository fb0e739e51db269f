// `#delivery`: subscriptions and sending their messages, and the inboxes of messages that are on no chain.

export { Delivery } from './delivery.ts'
export { runInbox } from './inbox/inbox.ts'
export { offchainSchema, readMessage } from './inbox/message.ts'
export { inboxSchema } from './inbox/settings.ts'
export {
  changeSubscription,
  checkSubscription,
  createSubscription,
  deleteSubscription,
  registerSubscription,
  requestReplay,
} from './subscriptions/changes.ts'
export {
  hasHugeNumber,
  MESSAGE_TYPES,
  type Subscription,
  subscriptionFields,
  subscriptionName,
  toSubscription,
  WHENS,
} from './subscriptions/definition.ts'
export { DEAD_LETTER_KINDS } from './subscriptions/letters.ts'
export {
  listSubscriptions,
  readSubscription,
  SUBSCRIPTION_STATES,
  type SubscriptionStatus,
} from './subscriptions/list.ts'
export { SLOWEST_SUBSCRIPTION } from './subscriptions/progress.ts'
export { TARGET_KINDS, type Target, targetFields, targetsIn } from './subscriptions/targets.ts'
export { AddressRule } from './targets/address-rule.ts'
export { Keyring } from './targets/keyring.ts'
