import { parseAbiItem } from 'abitype'
import { type ConfigFiles, describeError, parseJsonFile } from '#core'
import { type Fields, isFields } from '../../node/replies.ts'
import { compileCodec } from './codec.ts'
import { type AbiItem, type AbiParameter, signatureOf } from './types.ts'

const KEYWORD = /^(event|function|error|struct|constructor|fallback|receive)\b/
const SIGNATURE = /^(struct\s.*\}|[\w$\s]+\(.*\)[\w\s]*);?$/s
/** A signature, also a broken one. A path such as `token (2).json` is not. */
const MEANT_AS_SIGNATURE = /^[\w$\s]+\((?!.*\.\w+$)|^(event|function|error) [^./]*$/s
const ANONYMOUS = /\s+anonymous$/
/** Where Hardhat, Foundry, Truffle, solc's metadata and explorers keep the ABI. */
const WRAPPER_KEYS = ['abi', 'ABI', 'result', 'output']

/** The `abi` key: files, signatures and JSON entries in any mix, as one list. What it throws is for the user. */
export function readAbi(value: unknown, files: ConfigFiles): AbiItem[] {
  const entries = [value].flat().flatMap((entry) => {
    if (typeof entry !== 'string') return unwrap(entry)
    const text = entry.trim()
    if (SIGNATURE.test(text) || MEANT_AS_SIGNATURE.test(text)) return [text]
    return /^[[{]/.test(text) ? parseDocument(text, 'the text') : parseDocument(files.text(text), text)
  })
  const signatures = entries.filter((entry) => typeof entry === 'string')
  const items = [...entries.filter(isFields), ...parseSignatures(signatures)].flatMap(toItem)
  if (items.length === 0) throw new Error('holds no event or function')
  return items
}

function parseDocument(text: string, origin: string): unknown[] {
  const lines = text.split('\n').map((line) => line.trim())
  const filled = lines.filter(Boolean)
  if (filled.length > 0 && filled.every((line) => SIGNATURE.test(line))) return filled
  const broken = lines.findIndex((line) => line !== '' && !SIGNATURE.test(line))
  if (SIGNATURE.test(filled[0] ?? ''))
    throw new Error(`${origin}:${broken + 1}: this is not a signature. Write one on each line`)
  const document = parseJsonFile(text, origin)
  let entries: unknown[]
  try {
    entries = unwrap(document)
  } catch (error) {
    throw new Error(`${origin} is not an ABI: ${describeError(error)}`)
  }
  // Here, where the file and the line are known.
  for (const [at, entry] of entries.entries()) {
    try {
      if (isFields(entry)) toItem(entry)
    } catch (error) {
      const name = JSON.stringify((entry as Fields).name || null)
      const line = lines.findIndex((one) => name !== 'null' && one.includes(name)) + 1
      const place = line > 0 ? `${origin}:${line}` : `${origin}, entry ${at + 1}`
      throw new Error(`${place}: ${describeError(error)}. Correct it, or take the ABI from the compiler again`)
    }
  }
  return entries
}

function unwrap(value: unknown): unknown[] {
  if (Array.isArray(value)) return value.flatMap(unwrap)
  if (typeof value === 'string') {
    if (SIGNATURE.test(value.trim())) return [value.trim()]
    if (value.trimStart().startsWith('[')) return unwrap(parseJsonFile(value, 'the quoted ABI'))
    throw new Error(`it says "${value.slice(0, 100)}" where the ABI should be`)
  }
  if (isFields(value)) {
    const key = WRAPPER_KEYS.find((candidate) => candidate in value)
    if (key) return unwrap(value[key])
    if ('type' in value || 'inputs' in value) return [value]
  }
  throw new Error('expected a list of ABI entries, a Hardhat or Foundry artifact, or the reply of an explorer')
}

function parseSignatures(signatures: string[]): Fields[] {
  const tidy = signatures.map((signature) => {
    const text = signature
      .replace(/\s+/g, ' ')
      .replace(/ ?;$/, '')
      .replace(/\btuple\(/g, '(')
    return (KEYWORD.test(text) ? text : `event ${text}`).replace(/^(\w+ [\w$]+) \(/, '$1(')
  })
  const structs = tidy.filter((signature) => signature.startsWith('struct '))
  return tidy
    .filter((signature) => !structs.includes(signature))
    .map((signature) => {
      try {
        const item = parseAbiItem([signature.replace(ANONYMOUS, ''), ...structs]) as Fields
        return { ...item, anonymous: ANONYMOUS.test(signature) }
      } catch {
        throw new Error(
          `"${signature}" is not a signature such as "event Transfer(address indexed from, address indexed to, uint256 value)"`,
        )
      }
    })
}

function toParameters(list: unknown): AbiParameter[] {
  if (!Array.isArray(list)) throw new Error('its parameters are not a list')
  return list.map((parameter: unknown) => {
    if (!isFields(parameter) || typeof parameter.type !== 'string') throw new Error('a parameter has no type')
    return {
      name: typeof parameter.name === 'string' ? parameter.name : '',
      type: parameter.type.replace(/^(u?int)(?=$|\[)/, '$1256'),
      ...(parameter.indexed === true && { indexed: true }),
      ...(parameter.components != null && { components: toParameters(parameter.components) }),
    }
  })
}

function toItem({ type: written = 'function', name, inputs = [], outputs, anonymous }: Fields): AbiItem[] {
  // Other types are passed over, so an entry typed "Event" would be lost without a word.
  const type = String(written).trim().toLowerCase()
  if (type !== 'event' && type !== 'function' && type !== 'error') return []
  if (typeof name !== 'string' || !name) throw new Error(`an entry of type ${type} has no name`)
  try {
    const item: AbiItem = { type, name, inputs: toParameters(inputs) }
    if (type === 'function' && outputs) item.outputs = toParameters(outputs)
    if (type === 'event' && anonymous === true) item.anonymous = true
    if (type === 'event') checkEvent(item)
    return [item]
  } catch (error) {
    throw new Error(`${type} ${name}: ${describeError(error)}`)
  }
}

function checkEvent(event: AbiItem): void {
  for (const input of event.inputs) compileCodec(input)
  const most = event.anonymous ? 4 : 3
  if (event.inputs.filter(({ indexed }) => indexed).length > most) {
    throw new Error(`${signatureOf(event)} has more than ${most} indexed parameters`)
  }
}
