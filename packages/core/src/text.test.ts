import fc from 'fast-check'
import { expect, it } from 'vitest'
import { storableText, textFromBytes } from './text.ts'

it('replaces NUL and lone surrogates, and nothing else', () => {
  expect(storableText('a\0b\ud800c\udc00 😀é\n')).toBe('a\ufffdb\ufffdc\ufffd 😀é\n')
})

it.each([
  ['efbbbf61', '\ufeffa', false],
  ['efbfbd', '\ufffd', false],
  ['6100', 'a\ufffd', true],
  ['61ff', 'a\ufffd', true],
  ['f09f98', '\ufffd', true],
])('reads the bytes %s', (hex, text, altered) => {
  expect(textFromBytes(Buffer.from(hex, 'hex'))).toEqual({ text, altered })
})

it('says "altered" exactly when the text does not give the bytes back', () => {
  const anyBytes = fc.oneof(
    fc.uint8Array(),
    fc.string({ unit: 'binary' }).map((text) => Buffer.from(text)),
  )
  const property = fc.property(anyBytes, (bytes) => {
    const { text, altered } = textFromBytes(bytes)
    expect(altered).toBe(!Buffer.from(text).equals(bytes))
    expect(text).not.toContain('\0')
  })
  fc.assert(property, { seed: 1, numRuns: 500 })
})
