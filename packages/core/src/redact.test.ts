import { describe, expect, it } from 'vitest'
import { ChainsinkError, describeError } from './errors.ts'
import { redact, registerSecret, registerUrlSecrets } from './redact.ts'

describe('redact', () => {
  it.each([
    ['at https://node.example/v3/key failed', 'at https://node.example/*** failed'],
    ['wss://node.example?key=1', 'wss://node.example/***'],
    ['http://[::1]:8545/', 'http://[::1]:8545'],
    ['http://node.example:8545/a@b', 'http://node.example:8545/***'],
    ['RPC_URL_https://node.example/key', 'RPC_URL_https://node.example/***'],
    ['postgres://me:p@ss@db:5432/app', 'postgres://db:5432/***'],
    ["postgres://me:it's@db/app", 'postgres://db/***'],
    ['postgres://me:p@s/s@db/app', 'postgres://db/***'],
    ['amqp://me:half/way#x@broker', 'amqp://broker'],
    ["'http://a.example/k' and 'http://b.example/k'", "'http://a.example/***' and 'http://b.example/***'"],
    ['no url: a/b@c', 'no url: a/b@c'],
  ])('%s', (text, expected) => {
    expect(redact(text)).toBe(expected)
  })

  it('keeps a JSON line valid', () => {
    const line = JSON.stringify({ error: 'asked "https://node.example/key" and "https://other.example"' })
    expect(JSON.parse(redact(line)).error).toBe('asked "https://node.example/***" and "https://other.example"')
  })

  it('masks a secret that holds another whole, and ignores one too short to mask', () => {
    for (const secret of ['hunter2', 'hunter2-and-more', 'a']) registerSecret(secret)
    expect(redact('a hunter2-and-more, hunter2')).toBe('a ***, ***')
  })

  it('masks the keys in a URL in both spellings, but not its plain words', () => {
    registerUrlSecrets('https://me:pass%20word@node.example/mainnet/k3y-in-path?token=k3y%2Bin%2Bquery&bare-k3y-0')
    registerUrlSecrets('postgres://postgres:postgres@db/analytics2024')
    expect(redact('pass word|pass%20word|k3y-in-path|k3y+in+query|k3y%2Bin%2Bquery|bare-k3y-0')).toBe(
      '***|***|***|***|***|***',
    )
    expect(redact('mainnet postgres analytics2024')).toBe('mainnet postgres analytics2024')
  })
})

describe('describeError', () => {
  const looped = new Error('again')
  looped.cause = looped

  it.each([
    [
      new Error('fetch failed', { cause: new Error('at http://a.example/key') }),
      'fetch failed: at http://a.example/***',
    ],
    [new AggregateError([new Error('ECONNREFUSED')]), 'ECONNREFUSED'],
    [new ChainsinkError('x', 'No\0.', { remedy: 'Retry.', cause: new Error('hidden') }), 'No\ufffd. Retry.'],
    [new Error('nul \0'), 'nul \ufffd'],
    [looped, 'again'],
    ['text', 'text'],
    [{ code: -32000, message: 'a plain object' }, 'a plain object'],
    [Object.create(null), 'unknown error'],
    [undefined, 'undefined'],
  ])('case %#', (error, expected) => {
    expect(describeError(error)).toBe(expected)
  })
})
