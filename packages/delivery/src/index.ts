export { AddressRule } from './address-rule.ts'
export { Delivery, type DeliveryContext } from './delivery.ts'
export { Keyring } from './keyring.ts'
