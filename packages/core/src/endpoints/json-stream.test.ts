import fc from 'fast-check'
import { expect, it } from 'vitest'
import { JsonStream } from './json-stream.ts'

class Collector {
  items: unknown[] = []
  add(item: unknown) {
    this.items.push(item)
  }
}

function stream(text: string, chunkBytes: number) {
  const readers: Collector[] = []
  const json = new JsonStream({ key: 'result', reader: () => readers[readers.push(new Collector()) - 1]! })
  const bytes = Buffer.from(text)
  let mostHeld = 0
  for (let at = 0; at < bytes.length; at += chunkBytes) {
    json.write(bytes.subarray(at, at + chunkBytes))
    mostHeld = Math.max(mostHeld, json.held().length)
  }
  const restore = (_key: string, value: any) =>
    value?.[0] instanceof Collector ? [...value[0].items, ...value.slice(1)] : value
  return { value: JSON.parse(JSON.stringify(json.end(), restore)), readers, mostHeld }
}

const items = (count: number, extra = {}) =>
  Array.from({ length: count }, (_, n) => ({ n, text: 'é😀'.repeat(20), ...extra }))

it('reads the lists of a batch on arrival, and holds little', () => {
  const reply = [
    { id: 1, result: { hash: '0x1' } },
    { result: items(5000), id: 2 },
    { id: 3, result: items(4000) },
  ]
  const { value, readers, mostHeld } = stream(JSON.stringify(reply), 10_007)
  expect(value).toEqual(reply)
  expect(readers.map((reader) => reader.items.length > 3000)).toEqual([true, true])
  expect(mostHeld).toBeLessThan(150_000)
})

it('gives what JSON.parse gives, whatever the text holds and however it arrives', () => {
  const decoy = fc.constantFrom(
    '},{',
    '"result":[{',
    '\\',
    '"},{"',
    ']',
    [{ a: 1 }, { b: 2 }],
    { result: [{}, {}] },
    null,
  )
  const list = fc
    .tuple(fc.integer({ min: 0, max: 900 }), fc.array(fc.tuple(fc.nat(), decoy), { maxLength: 40 }))
    .map(([count, decoys]) => {
      const all: any[] = items(count)
      for (const [at, odd] of count > 0 ? decoys : []) all[at % count].odd = odd
      return all
    })
  const reply = fc.array(fc.record({ before: decoy, result: list, after: decoy }), { maxLength: 4 })
  fc.assert(
    fc.property(reply, fc.integer({ min: 500, max: 90_000 }), fc.constantFrom(0, 0, 0, 1), (sent, size, indent) => {
      expect(JSON.stringify(stream(JSON.stringify(sent, null, indent), size).value)).toBe(JSON.stringify(sent))
    }),
    { numRuns: 150 },
  )
})

it.each([
  ['cut short', (text: string) => text.slice(0, -2)],
  ['cut short between items', (text: string) => text.slice(0, text.lastIndexOf('},{') + 2)],
  ['damaged in the middle', (text: string) => text.replace('"n":2500,', '"n":2500')],
])('refuses a reply that is %s', (_how, damage) => {
  expect(() => stream(damage(JSON.stringify({ result: items(5000) })), 65_536)).toThrow(SyntaxError)
})
