import { expect, it } from 'vitest'
import { AddressRule } from './address-rule.ts'

// Only the classifier sees these addresses: nothing here opens a socket or looks up a name.
const PRIVATE = [
  ...['0.0.0.0', '127.0.0.1', '127.255.0.9', '10.1.2.3', '172.16.0.1', '172.31.255.255', '192.168.0.1', '169.254.1.1'],
  ...['100.64.0.1', '198.18.0.1', '224.0.0.1', '240.0.0.1', '255.255.255.255'],
  ...['::', '::1', 'fe80::1', 'fe80::1%eth0', 'fc00::1', 'fd12::1', 'fec0::1', 'ff02::1', '::7f00:1'],
  ...['::ffff:127.0.0.1', '::ffff:a00:1', '64:ff9b::a00:1', '64:ff9b:1::1', '2002:7f00:1::', '2001::1'],
]
const PUBLIC = ['11.0.0.1', '172.32.0.1', '100.128.0.1', '2600::1', '::ffff:11.0.0.1', '64:ff9b::b00:1']

it('tells private addresses from public ones', () => {
  const rule = new AddressRule(false)
  expect(PRIVATE.filter((address) => rule.allows(address))).toEqual([])
  expect(PUBLIC.filter((address) => rule.allows(address))).toEqual(PUBLIC)
})

it('allows what the config lists, or everything', () => {
  const listed = new AddressRule(['10.0.0.0/8', 'fd00::/8'])
  expect(PRIVATE.filter((address) => listed.allows(address))).toEqual([
    '10.1.2.3',
    'fd12::1',
    '::ffff:a00:1',
    '64:ff9b::a00:1',
  ])
  expect(PRIVATE.filter((address) => new AddressRule(true).allows(address))).toEqual(PRIVATE)
})

it.each(['127.1', '2130706433', '0x7f.0.0.1', '017700000001', '[::ffff:127.0.0.1]', '[::1]'])(
  'is not fooled by the spelling %s',
  (host) => {
    expect(() => new AddressRule(false).socketOptions(new URL(`http://${host}/`).hostname)).toThrow(
      'leads to a private',
    )
  },
)
