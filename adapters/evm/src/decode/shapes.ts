import type { ColumnType, EventShape, NestedType } from '#core'
import { isBare, knownItems } from '../config.ts'
import { type AbiItem, type AbiParameter, argKeys, signatureOf } from './abi/types.ts'
import type { Contract } from './contracts.ts'

function columnType({ type, indexed }: AbiParameter): ColumnType {
  if (type.endsWith(']') || type === 'tuple') return indexed ? 'text' : 'jsonb'
  if (type === 'bool') return 'boolean'
  return /^u?int/.test(type) ? 'numeric' : 'text'
}

function nestedType(input: AbiParameter): NestedType {
  const { type, indexed, components = [] } = input
  if (indexed || columnType(input) !== 'jsonb') return columnType(input) as NestedType
  if (type.endsWith(']')) return { list: nestedType({ ...input, type: type.slice(0, type.lastIndexOf('[')) }) }
  return { fields: Object.fromEntries(typesOf(components)) }
}

function typesOf(inputs: AbiParameter[]): [key: string, type: NestedType][] {
  return argKeys(inputs).map((key, at) => [key, nestedType(inputs[at] as AbiParameter)])
}

/** The events of every named contract that has a standard or an ABI, and with `withCalls` its functions. */
export function eventShapes(contracts: readonly Contract[], withCalls: boolean): EventShape[] {
  return contracts.flatMap(({ config, decoders }) => {
    const { name: contractName } = config
    if (!contractName || isBare(config)) return []
    const shape = ({ type, name, inputs }: AbiItem): EventShape => {
      const keys = argKeys(inputs)
      const nested = typesOf(inputs).filter(([, type]) => typeof type !== 'string')
      return {
        contractName,
        addresses: config.address,
        name,
        ...(type === 'event' ? { kind: 'event' } : { kind: 'call', label: `${name}_call` }),
        match: { argKeys: keys },
        ...(nested.length > 0 && { nested: Object.fromEntries(nested) }),
        complete: true,
        columns: inputs.map((input, position) => {
          const key = keys[position] as string
          return { name: key, type: columnType(input), path: [key] }
        }),
      }
    }
    const functions = withCalls && config.calls !== false ? knownItems(config, 'function') : []
    const signatures = functions.map(signatureOf)
    const distinct = functions.filter((item, position) => signatures.indexOf(signatureOf(item)) === position)
    return [...decoders.map(({ event }) => event), ...distinct].map(shape)
  })
}
