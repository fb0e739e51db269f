import { z } from 'zod'
import type { ConfigFiles, ContractConfig, SourceDefinition, SourceSettings } from '#core'

export const shownSourceSchema = z.object({
  name: z.string(),
  chain: z.string(),
  origins: z
    .array(z.string())
    .nullable()
    .describe('The scheme and host of each of its urls. Null when this process lacks the key to them.'),
  start_block: z.union([z.int(), z.literal('latest')]).nullable(),
  end_block: z.int().nullable(),
  follow: z.string(),
  transactions: z.union([z.boolean(), z.array(z.string())]),
  contracts: z.array(z.looseObject({ name: z.string().optional(), address: z.array(z.string()) })),
  created_at: z.iso.datetime(),
})

export interface ShownSource extends Omit<z.output<typeof shownSourceSchema>, 'contracts' | 'created_at'> {
  contracts: ContractConfig[]
  created_at: Date
}

export interface SourceRequest {
  name: string
  /** Those of a `[sources.NAME]` table, unchecked. */
  keys: Record<string, unknown>
  files: ConfigFiles
  /** Throws for a parsed definition that must not be stored. */
  check(definition: SourceDefinition): void
}

/** The sources that are added at run time. The application provides it, since it parses the config and has the key. */
export interface SourceAdmin {
  list(): Promise<ShownSource[]>
  add(request: SourceRequest): Promise<ShownSource>
  reconnect(request: SourceRequest): Promise<ShownSource>
  remove(name: string, purge: boolean): Promise<ShownSource>
  /** Of those whose nodes this process can ask. */
  settings(): Promise<SourceSettings[]>
}
