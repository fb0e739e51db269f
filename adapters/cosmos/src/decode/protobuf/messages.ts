import type { Any } from 'cosmjs-types/google/protobuf/any'
import type { Json, JsonObject } from '#core'
import { accountIn } from '../../addresses.ts'
import { delimitedFields } from './reader.ts'
import { decodeMessage, type Fields } from './types.ts'

export type ContractAction = 'execute' | 'instantiate' | 'migrate'

export interface Message {
  type: string
  bytes: Buffer
  fields: Fields | null
  from: string | null
  /** The contract or the receiver that it names. */
  to: string | null
  /** What it does to a contract, where it runs one. */
  action: ContractAction | undefined
}

const ACTIONS = new Map<string, ContractAction>([
  ['/cosmwasm.wasm.v1.MsgExecuteContract', 'execute'],
  ['/cosmwasm.wasm.v1.MsgInstantiateContract', 'instantiate'],
  ['/cosmwasm.wasm.v1.MsgInstantiateContract2', 'instantiate'],
  ['/cosmwasm.wasm.v1.MsgMigrateContract', 'migrate'],
  ['/terra.wasm.v1beta1.MsgExecuteContract', 'execute'],
  ['/terra.wasm.v1beta1.MsgInstantiateContract', 'instantiate'],
  ['/terra.wasm.v1beta1.MsgMigrateContract', 'migrate'],
])
const AUTHZ_EXEC = '/cosmos.authz.v1beta1.MsgExec'
const VALIDATOR = /val(oper|cons)1|cncl1/

export function contractAction(type: string): ContractAction | undefined {
  return ACTIONS.get(type)
}

export function readMessage({ typeUrl: type, value }: Any): Message {
  const bytes = Buffer.from(value.buffer, value.byteOffset, value.length)
  const fields = decodeMessage(type, bytes)
  const [input] = (fields?.inputs ?? []) as Fields[]
  const from = accountIn(fields?.sender ?? input?.address) ?? firstAccount(bytes)
  const to = accountIn(fields?.contract ?? fields?.toAddress ?? fields?.receiver)
  return { type, bytes, fields, from, to, action: fields ? ACTIONS.get(type) : undefined }
}

/** The messages that an authz `MsgExec` runs in others' names. */
export function innerMessages({ type, fields }: Message): Message[] {
  return type === AUTHZ_EXEC ? ((fields?.msgs ?? []) as Any[]).map(readMessage) : []
}

/** Only a message's own schema says who signs it, but nearly every one names its signer before other accounts. */
function firstAccount(bytes: Buffer): string | null {
  try {
    for (const [, value] of delimitedFields(bytes)) {
      const account = value.length <= 200 ? accountIn(value.toString()) : null
      if (account && !VALIDATOR.test(account)) return account
    }
  } catch {
    // Bytes that are not protobuf name nobody.
  }
  return null
}

const snakeNames = new Map<string, string>()

function snakeCase(name: string): string {
  const snake = snakeNames.get(name) ?? name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`)
  snakeNames.set(name, snake)
  return snake
}

/** Decoded fields under their protobuf names, with 64-bit numbers as text and bytes in base64. */
export function fieldsAsJson(value: unknown): Json {
  if (typeof value === 'bigint') return value.toString()
  if (typeof value !== 'object' || value === null) return (value ?? null) as Json
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64')
  if (Array.isArray(value)) return value.map(fieldsAsJson)
  const object: JsonObject = {}
  for (const [name, field] of Object.entries(value)) object[snakeCase(name)] = fieldsAsJson(field)
  return object
}
