import { ABI, Serializer } from '@wharfkit/antelope'
import { z } from 'zod'

const list = <Item extends z.ZodType>(item: Item) => z.array(item).default([])
const typed = z.object({ name: z.string(), type: z.string() })

/** Only what decoding needs: the Ricardian contracts that make up most of an ABI are left out. */
const definitionSchema = z.object({
  types: list(z.object({ new_type_name: z.string(), type: z.string() })),
  structs: z.array(z.object({ name: z.string(), base: z.string().default(''), fields: z.array(typed) })),
  variants: list(z.object({ name: z.string(), types: z.array(z.string()) })),
  actions: list(typed),
  tables: list(typed),
  action_results: list(z.object({ name: z.string(), result_type: z.string() })),
})

export type AbiDefinition = z.infer<typeof definitionSchema>

/** Null for bytes that are no ABI: the chain stores whatever `setabi` is given. */
export function abiFromBytes(bytes: Uint8Array): AbiDefinition | null {
  try {
    const abi = Serializer.decode({ type: ABI, data: bytes, ignoreInvalidUTF8: true })
    return definitionSchema.parse(JSON.parse(JSON.stringify(abi)))
  } catch {
    return null
  }
}

/** Reads a compiler's `.abi` file, or a saved reply of `get_abi` or `get_raw_abi`. */
export function abiFromJson(json: unknown): AbiDefinition | null {
  const inner = (json as { abi?: unknown } | null)?.abi ?? json
  if (typeof inner === 'string') return abiFromBytes(Buffer.from(inner, 'base64'))
  return definitionSchema.safeParse(inner).data ?? null
}
