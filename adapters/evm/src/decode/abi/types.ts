export type AbiParameter = { name: string; type: string; indexed?: boolean; components?: AbiParameter[] }

/** An entry of a JSON ABI, cut down to what decoding needs. */
export type AbiItem = {
  type: 'event' | 'function' | 'error'
  name: string
  inputs: AbiParameter[]
  outputs?: AbiParameter[]
  anonymous?: boolean
}

function canonicalType({ type, components = [] }: AbiParameter): string {
  return type.startsWith('tuple') ? `(${components.map(canonicalType).join(',')})${type.slice('tuple'.length)}` : type
}

/** The text that selectors are hashes of, such as `Transfer(address,address,uint256)`. */
export function signatureOf(item: AbiItem): string {
  return `${item.name}(${item.inputs.map(canonicalType).join(',')})`
}

/** The key of each parameter in `args`: its name, or `arg0`, `arg1`… where that is missing or unusable. */
export function argKeys(parameters: readonly AbiParameter[]): string[] {
  const names = parameters.map(({ name }) => name)
  return names.map((name, position) => {
    if (name && name !== '__proto__' && names.indexOf(name) === position) return name
    let key = `arg${position}`
    while (names.includes(key)) key += '_'
    return key
  })
}
