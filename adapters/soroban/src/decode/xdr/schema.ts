import { sdkXdr } from './sdk.ts'

/** The SDK's description of an XDR type. Its limits on lengths are left out: protocols raise them. */
export type Schema =
  | { kind: 'void' | 'bool' | 'enum' | 'int32' | 'uint32' | 'int64' | 'uint64' | 'string' | 'varOpaque' }
  | { kind: 'opaque'; length: number }
  | { kind: 'array' | 'option'; element: Schema }
  | { kind: 'fixedArray'; element: Schema; length: number }
  | { kind: 'lazy'; getSchema: () => Schema }
  | StructSchema
  | UnionSchema

export interface StructSchema {
  kind: 'struct'
  entries: [name: string, schema: Schema][]
}

export interface UnionSchema {
  kind: 'union'
  name: string
  cases: { name: string; discriminant: number; arm: { kind: 'void' } | { kind: 'field'; schema: Schema } }[]
}

export interface Arm {
  name: string
  schema: Schema
}

export type TypeName = keyof ReturnType<typeof sdkXdr>

/** The newest protocol whose XDR is known: the SDK's, with `ADDED_ARMS`. */
export const NEWEST_PROTOCOL = 30

const U64: Schema = { kind: 'uint64' }

function struct(fields: Record<string, Schema>): Schema {
  return { kind: 'struct', entries: Object.entries(fields) }
}

/** The arms that unions have gained since the SDK's release, by union and discriminant. */
const ADDED_ARMS: Record<string, () => [number, Arm][]> = {
  // CAP-84
  ScAddress: () => [
    [5, { name: 'scAddressTypeMuxedContract', schema: struct({ id: U64, contractId: schemaOf('ContractId') }) }],
  ],
  // CAP-88
  StellarValueExt: () => {
    const timed = (value: TypeName): Schema => struct({ closeTimeMs: U64, value: schemaOf(value) })
    return [
      [3, { name: 'stellarValueSignedMs', schema: timed('LedgerCloseValueSignature') }],
      [4, { name: 'stellarValueEmptyTxSetMs', schema: timed('StellarValueProposedValue') }],
    ]
  },
}

export function schemaOf(type: TypeName): Schema {
  return (sdkXdr()[type] as unknown as { schema: Schema }).schema
}

const armsByUnion = new Map<UnionSchema, Map<number, Arm>>()

/** A union's arms by discriminant. */
export function armsOf(union: UnionSchema): ReadonlyMap<number, Arm> {
  let arms = armsByUnion.get(union)
  if (arms) return arms
  arms = new Map(ADDED_ARMS[union.name]?.())
  for (const { discriminant, name, arm } of union.cases) {
    arms.set(discriminant, { name, schema: arm.kind === 'field' ? arm.schema : arm })
  }
  armsByUnion.set(union, arms)
  return arms
}

export function unknownArm(union: UnionSchema, discriminant: number): Error {
  return new Error(`${union.name} ${discriminant} is unknown`)
}
