export { Delivery, type DeliveryContext } from './delivery.ts'
export { AddressRule } from './targets/address-rule.ts'
export { Keyring } from './targets/keyring.ts'
