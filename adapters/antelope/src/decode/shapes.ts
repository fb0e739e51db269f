import type { EventShape, NestedType } from '#core'
import type { AntelopeContract } from '../config.ts'
import type { RpcClient } from '../node/rpc.ts'
import { AbiCodec } from './abi/codec.ts'
import { declaresAsToken, TOKEN_CODEC } from './tokens.ts'

/** Types may refer to themselves. What lies deeper stays JSON. */
const DEEPEST_TYPE = 4
const MOVES = ['transfer', 'issue', 'retire']

/** A shape for each action and each stored table of a named contract, by its newest ABI. */
export async function describeContract(
  contract: AntelopeContract,
  rpc: RpcClient | null,
  signal: AbortSignal,
): Promise<EventShape[]> {
  const { name: contractName, address: addresses, events, tables = [] } = contract
  if (contractName === undefined || (contract.actions === false && tables.length === 0)) return []
  const account = addresses.find((address) => address !== '*')
  const onChain = account === undefined ? null : await rpc?.abi(account, signal)
  const supplied = (contract.abi ?? []).toSorted((a, b) => (b.from_block ?? 0) - (a.from_block ?? 0))
  const codecs = [
    ...supplied.filter((abi) => abi.to_block === undefined).map((abi) => new AbiCodec(abi.file)),
    ...(onChain ? [new AbiCodec(onChain)] : []),
    ...supplied.filter((abi) => abi.to_block !== undefined).map((abi) => new AbiCodec(abi.file)),
    ...(contract.standard ? [TOKEN_CODEC] : []),
  ]
  const actions = contract.actions === false ? [] : events?.map((event) => event.split('::').at(-1))

  const shapes = new Map<string, EventShape>()
  for (const codec of codecs) {
    for (const [name, type] of codec.sections.actions) {
      if (shapes.has(name) || (actions && !actions.includes(name) && !actions.includes('*'))) continue
      const columns = (codec.fields(type) ?? []).map((field) => ({
        name: field.name,
        type: codec.column(field.type),
        path: [field.name],
      }))
      const nested = typesOf(codec, type, 0).filter(([, inner]) => typeof inner !== 'string')
      const accounts = codec
        .fields(type)
        ?.flatMap((field) => (codec.plainType(field.type) === 'name' ? field.name : []))
      const shape: EventShape = { contractName, addresses, kind: 'call', name, columns, accounts }
      const quantity = codec.fields(type)?.find((field) => codec.plainType(field.type) === 'asset')
      if (quantity && MOVES.includes(name) && declaresAsToken(codec, name)) shape.amounts = [quantity.name]
      shapes.set(name, nested.length > 0 ? { ...shape, nested: Object.fromEntries(nested) } : shape)
    }
    for (const [name, type] of codec.sections.tables) {
      const key = `table ${name}`
      if (shapes.has(key) || (!tables.includes(name) && !tables.includes('*'))) continue
      shapes.set(key, { contractName, addresses, kind: 'state', name, table: true, ...rowLayout(codec, type) })
    }
  }
  return [...shapes.values()]
}

/** An extended asset is also given as its two parts, so that rows can be sorted by its amount. */
function rowLayout(codec: AbiCodec, struct: string): Pick<EventShape, 'columns' | 'amounts'> {
  const columns: EventShape['columns'] = []
  const amounts: string[] = []
  for (const { name, type } of codec.fields(struct) ?? []) {
    columns.push({ name, type: codec.column(type), path: [name] })
    if (codec.plainType(type) === 'asset') amounts.push(name)
    if (codec.plainType(type) !== 'extended_asset') continue
    for (const part of ['quantity', 'contract'])
      columns.push({ name: `${name}.${part}`, type: 'text', path: [name, part] })
    amounts.push(`${name}.quantity`)
  }
  return { columns, amounts }
}

function typesOf(codec: AbiCodec, struct: string, depth: number): [name: string, type: NestedType][] {
  return (codec.fields(struct) ?? []).map(({ name, type }) => [name, nestedType(codec, type, depth)])
}

/** All is optional, since an older action may have been written under an older ABI. */
function nestedType(codec: AbiCodec, type: string, depth: number): NestedType {
  const column = codec.column(type)
  if (column !== 'jsonb' || depth >= DEEPEST_TYPE) return column === 'timestamptz' ? 'text?' : `${column}?`
  const [, item] = /^(.*)\[\d*\]$/.exec(codec.plainType(type)) ?? []
  if (item !== undefined) return { list: nestedType(codec, item, depth + 1), optional: true }
  const fields = typesOf(codec, type, depth + 1)
  return fields.length > 0 ? { fields: Object.fromEntries(fields), optional: true } : 'jsonb?'
}
