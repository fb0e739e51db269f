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

/** In each of these the last argument is an amount of the contract's token. An ABI may call it anything. */
const WITH_AMOUNT = {
  always: [
    'Transfer(address,address,uint256)',
    'Approval(address,address,uint256)',
    'TransferSingle(address,address,address,uint256,uint256)',
  ],
  // ERC-721 has an id in the same place.
  fungible: ['transfer(address,uint256)', 'transferFrom(address,address,uint256)', 'approve(address,uint256)'],
  weth: ['Deposit(address,uint256)', 'Withdrawal(address,uint256)', 'withdraw(uint256)'],
}

function endsInAmount(item: AbiItem, signatures: string[]): boolean {
  return !item.inputs.at(-1)?.indexed && signatures.includes(signatureOf(item))
}

function signaturesWithAmount(config: Contract['config']): string[] {
  const { always, fungible, weth } = WITH_AMOUNT
  const isFungible = knownItems(config, 'event').some((item) => item.name === 'Transfer' && endsInAmount(item, always))
  return [...always, ...(isFungible ? fungible : []), ...(config.standard?.includes('weth') ? weth : [])]
}

/** The events of every named contract that has a standard or an ABI, and with `withCalls` its functions. */
export function eventShapes(contracts: readonly Contract[], withCalls: boolean): EventShape[] {
  return contracts.flatMap(({ config, decoders }) => {
    const { name: contractName } = config
    if (!contractName || isBare(config)) return []
    const withAmount = signaturesWithAmount(config)
    const shape = (item: AbiItem): EventShape => {
      const { type, name, inputs } = item
      const keys = argKeys(inputs)
      const nested = typesOf(inputs).filter(([, type]) => typeof type !== 'string')
      return {
        contractName,
        addresses: config.address,
        name,
        ...(type === 'event' ? { kind: 'event' } : { kind: 'call', label: `${name}_call` }),
        match: { argKeys: keys },
        ...(nested.length > 0 && { nested: Object.fromEntries(nested) }),
        ...(endsInAmount(item, withAmount) && { amounts: keys.slice(-1) }),
        accounts: keys.filter((_, position) => inputs[position]?.type === 'address'),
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
    const shapes = [...decoders.map(({ event }) => event), ...distinct].map(shape)
    // The two layouts of a Safe's event give the same rows, and share a view.
    return config.standard?.includes('safe')
      ? [...new Map(shapes.map((one) => [JSON.stringify(one), one])).values()]
      : shapes
  })
}
