import { expect, it } from 'vitest'
import { abiBytes, TOKEN_ABI } from '#devnet/antelope'
import adapter from './index.ts'
import { schemasWith } from './test/harness.ts'

const { contract } = schemasWith({
  'token.abi': TOKEN_ABI,
  'raw.json': { abi: `${abiBytes(TOKEN_ABI).toString('base64')}=` },
  'evm.json': [{ type: 'event' }],
  'broken.json': '{',
})

it('accepts what people write, and adds no keys', () => {
  expect(contract.parse({ address: ' EOSIO.Token ' })).toEqual({ address: ['eosio.token'] })
  const scopes = ['alice', '12345', 'EOS', 1, '10', 2n ** 64n - 1n]
  expect(contract.parse({ address: 'app', tables: 'Accounts', events: 'Eosio.Token::Transfer', scopes })).toEqual({
    address: ['app'],
    tables: ['accounts'],
    events: ['eosio.token::transfer'],
    scopes: ['alice', '12345', '........ehbo5', '............1', '............e', 'zzzzzzzzzzzzj'],
  })
  expect(contract.parse({ address: 'app', abi: 'raw.json' })).toEqual(
    contract.parse({ address: 'app', abi: 'token.abi' }),
  )
  expect(adapter.spellHash(` 0x${'AB'.repeat(32)}`)).toBe('ab'.repeat(32))
  expect(adapter.spellHash('abc')).toBeNull()
})

it.each([
  [{ address: 'Hello-6' }, 'not an Antelope account'],
  [{ address: 'toolongaccountname' }, 'not an Antelope account'],
  [{ address: 'trailing.' }, 'not an Antelope account'],
  [{ tables: ['user_data'] }, 'not a table name'],
  [{ events: ['log_mint'] }, 'not an action name'],
  [{ tables: '*', scopes: ['Alice'] }, 'not a scope'],
  [{ tables: '*', scopes: [-1] }, '"-1" is not a scope'],
  [{ scopes: ['alice'] }, 'needs tables'],
  [{ actions: false }, 'nothing would be indexed'],
  [{ address: '*', tables: '*', initial_rows: true }, 'accounts to be named'],
  [{ abi: 'evm.json' }, 'evm.json is not an Antelope ABI'],
  [{ abi: 'broken.json' }, 'broken.json:1:1: not valid JSON'],
  [{ abi: ['token.abi', { file: 'raw.json', from_block: 5 }] }, 'two files for one block'],
  [{ abi: { file: 'token.abi', from_block: 5, to_block: 4 } }, 'from_block above'],
])('refuses %j', (keys, message) => {
  expect(contract.safeParse({ address: 'app', ...keys }).error!.issues[0]!.message).toContain(message)
})
