import { mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, it } from 'vitest'
import { Keyring } from './keyring.ts'

const dir = mkdtempSync(join(tmpdir(), 'chainsink-keys-'))
afterAll(() => rmSync(dir, { recursive: true }))
const target = { kind: 'webhook', url: 'https://example.com/hook', secret: 'plain secret' } as any
const [oldKey, newKey] = ['o'.repeat(32), 'n'.repeat(32)]

it('makes one private key for a folder, which still opens once a key is configured', () => {
  const folder = join(dir, 'local')
  const sealed = new Keyring([], folder).seal('a', target)
  expect(Buffer.from(sealed.split('.').at(-1)!, 'base64url').toString()).not.toContain('secret')
  expect(statSync(join(folder, 'key.json')).mode & 0o077).toBe(0)
  expect(new Keyring([], folder).open('a', sealed)).toEqual(target)
  expect(new Keyring([newKey], folder).open('a', sealed)).toEqual(target)
})

it('opens with any listed key, and only for the same subscription', () => {
  const sealed = new Keyring([oldKey], dir).seal('a', target)
  expect(new Keyring([newKey, oldKey], dir).open('a', sealed)).toEqual(target)
  expect(() => new Keyring([newKey], dir).open('a', sealed)).toThrow('Set delivery.secret_key')
  expect(() => new Keyring([oldKey], dir).open('b', sealed)).toThrow('does not have')
})

it('asks for a key where it cannot make one', () => {
  writeFileSync(join(dir, 'file'), '')
  expect(() => new Keyring([], join(dir, 'file', 'below')).seal('a', target)).toThrow(/none can be made.*secret_key/)
})
