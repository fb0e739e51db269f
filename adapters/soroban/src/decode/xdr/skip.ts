import { armsOf, type Schema, type StructSchema, type UnionSchema, unknownArm } from './schema.ts'

/** Finds where the value at an offset ends, and builds nothing. Reading past the data throws a RangeError. */
export type Skip = (data: DataView, at: number) => number

const WORD = 4
const SCALAR_SIZES: Partial<Record<Schema['kind'], number>> = {
  void: 0,
  bool: WORD,
  enum: WORD,
  int32: WORD,
  uint32: WORD,
  int64: 2 * WORD,
  uint64: 2 * WORD,
}

function paddedLength(length: number): number {
  return Math.ceil(length / WORD) * WORD
}

/** NaN when values of the type differ in size. */
function fixedSize(schema: Schema): number {
  if (schema.kind === 'opaque') return paddedLength(schema.length)
  if (schema.kind === 'fixedArray') return schema.length * fixedSize(schema.element)
  if (schema.kind === 'struct') return schema.entries.reduce((sum, [, field]) => sum + fixedSize(field), 0)
  return SCALAR_SIZES[schema.kind] ?? Number.NaN
}

export function isPresent(data: DataView, at: number): boolean {
  const flag = data.getUint32(at)
  if (flag > 1) throw new Error(`an optional value is marked ${flag}`)
  return flag === 1
}

function skipMany(skip: Skip, count: number, data: DataView, start: number): number {
  let at = start
  // A false count ends at the data's end, even where skipping reads nothing.
  for (let left = count; left > 0 && at <= data.byteLength; left--) at = skip(data, at)
  return at
}

/** Fields of a fixed size cost an addition, not a call. */
function structSkipper({ entries }: StructSchema): Skip {
  const steps: { gap: number; skip: Skip }[] = []
  let gap = 0
  for (const [, field] of entries) {
    const size = fixedSize(field)
    if (Number.isNaN(size)) steps.push({ gap, skip: skipperOf(field) })
    gap = Number.isNaN(size) ? 0 : gap + size
  }
  const tail = gap
  return (data, start) => {
    let at = start
    for (const step of steps) at = step.skip(data, at + step.gap)
    return at + tail
  }
}

function unionSkipper(union: UnionSchema): Skip {
  const arms = armsOf(union)
  const lowest = Math.min(...arms.keys())
  const skips: (Skip | undefined)[] = []
  for (const [discriminant, { schema }] of arms) skips[discriminant - lowest] = skipperOf(schema)
  return (data, at) => {
    const discriminant = data.getInt32(at)
    const skip = skips[discriminant - lowest]
    if (!skip) throw unknownArm(union, discriminant)
    return skip(data, at + WORD)
  }
}

function build(schema: Schema): Skip {
  const size = fixedSize(schema)
  if (!Number.isNaN(size)) return (_data, at) => at + size
  switch (schema.kind) {
    case 'string':
    case 'varOpaque':
      return (data, at) => at + WORD + paddedLength(data.getUint32(at))
    case 'option': {
      const skip = skipperOf(schema.element)
      return (data, at) => (isPresent(data, at) ? skip(data, at + WORD) : at + WORD)
    }
    case 'array': {
      const skip = skipperOf(schema.element)
      return (data, at) => skipMany(skip, data.getUint32(at), data, at + WORD)
    }
    case 'struct':
      return structSkipper(schema)
    case 'union':
      return unionSkipper(schema)
    case 'lazy': {
      // The type contains itself, so its skipper is not finished yet.
      let skip: Skip | undefined
      return (data, at) => {
        skip ??= skipperOf(schema.getSchema())
        return skip(data, at)
      }
    }
    default:
      throw new Error(`no Stellar type is a ${schema.kind} of varying size`)
  }
}

const skippers = new Map<Schema, Skip>()

export function skipperOf(schema: Schema): Skip {
  let skip = skippers.get(schema)
  if (!skip) {
    skip = build(schema)
    skippers.set(schema, skip)
  }
  return skip
}
