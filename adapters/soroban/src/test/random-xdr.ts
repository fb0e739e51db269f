import { words } from '../decode/xdr/writer.ts'

/**
 * Random XDR of one of the SDK's types, with any arm of any union. `pick(n)` gives a number below n,
 * and `fixed` gives the bytes of the struct fields that it names.
 */
export function randomXdr(type: any, pick: (below: number) => number, fixed: Record<string, () => Buffer>) {
  const bytes = (length: number) => {
    const padded = Buffer.alloc(Math.ceil(length / 4) * 4)
    return padded.fill(pick(256), 0, length)
  }
  const oneOf = (choices: any[]) => choices[pick(choices.length)]
  // Only `lazy` lets a type contain itself, so counting those bounds the size.
  const write = (schema: any, nesting: number): Buffer[] => {
    const many = (count: number) => Array.from({ length: count }, () => write(schema.element, nesting)).flat()
    switch (schema.kind) {
      case 'void':
        return []
      case 'bool':
        return [words(pick(2))]
      case 'enum':
        return [words(oneOf([...schema.nameByValue.keys()]) >>> 0)]
      case 'int32':
      case 'uint32':
        return [bytes(4)]
      case 'int64':
      case 'uint64':
        return [words(0), bytes(4)]
      case 'opaque':
        return [bytes(schema.length)]
      case 'string':
      case 'varOpaque': {
        const length = pick(Math.min(10, schema.maxLength + 1))
        return [words(length), bytes(length)]
      }
      case 'fixedArray':
        return many(schema.length)
      case 'option':
      case 'array': {
        const count = nesting > 2 ? 0 : pick(Math.min(schema.maxLength ?? 1, 3) + 1)
        return [words(count), ...many(count)]
      }
      case 'lazy':
        return write(schema.getSchema(), nesting + 1)
      case 'struct':
        return schema.entries.flatMap(
          ([name, field]: any) => fixed[`${schema.name}.${name}`]?.() ?? write(field, nesting),
        )
      default: {
        const { discriminant, arm } = oneOf(schema.cases)
        return [words(discriminant >>> 0), ...write(arm.kind === 'field' ? arm.schema : arm, nesting)]
      }
    }
  }
  return Buffer.concat(write(type.schema, 0))
}
