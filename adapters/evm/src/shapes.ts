import type { ColumnType, EventShape } from '#core'
import { type AbiParameter, argKeys } from './abi/types.ts'
import { isBare } from './config.ts'
import type { Contract } from './contracts.ts'

function columnType({ type, indexed }: AbiParameter): ColumnType {
  if (type.endsWith(']') || type === 'tuple') return indexed ? 'text' : 'jsonb'
  if (type === 'bool') return 'boolean'
  return /^u?int/.test(type) ? 'numeric' : 'text'
}

/** The events of every named contract that has a standard or an ABI. */
export function eventShapes(contracts: readonly Contract[]): EventShape[] {
  return contracts.flatMap(({ config, decoders }) => {
    const { name: contractName, address: addresses } = config
    if (!contractName || isBare(config)) return []
    return decoders.map(({ event }): EventShape => {
      const keys = argKeys(event.inputs)
      const columns = event.inputs.map((input, position) => {
        const name = keys[position] as string
        return { name, type: columnType(input), path: [name] }
      })
      return { contractName, addresses, kind: 'event', name: event.name, match: { argKeys: keys }, columns }
    })
  })
}
