import { z } from 'zod'
import { type ContractConfig, fields, isTable } from '#core'

const COMMON_KEYS = {
  start_block: fields
    .integer()
    .optional()
    .describe("The first block to index this entry in. It cannot lie before the source's own `start_block`."),
  end_block: fields
    .integer()
    .optional()
    .describe('The last block to index this entry in. The source goes on without it.'),
  registered: fields
    .flag()
    .optional()
    .describe(
      'Set it to `true`, in place of `address`, to index the addresses that handlers register under the ' +
        "entry's `name`.",
    ),
}

/** The adapter checks a registered entry as one for any address. */
function withAnyAddress(entry: unknown, context: z.RefinementCtx): unknown {
  if (!isTable(entry) || COMMON_KEYS.registered.safeParse(entry.registered).data !== true) return entry
  const other = ['address', 'factory'].find((key) => entry[key] !== undefined)
  if (other)
    context.addIssue({ code: 'custom', path: [other], message: 'cannot stand beside registered: use two entries' })
  if (entry.name === undefined)
    context.addIssue({
      code: 'custom',
      path: ['name'],
      message: 'is required, since handlers register addresses under it',
    })
  return { ...entry, address: '*' }
}

/** A `[[contracts]]` entry: the adapter's keys, and those that the engine applies on every chain. */
export function contractEntry<Contract>(own: z.ZodObject & z.ZodType<Contract>): z.ZodType<Contract> {
  const added = Object.fromEntries(Object.entries(COMMON_KEYS).filter(([key]) => !(key in own.shape)))
  const entry: z.ZodType<ContractConfig> = z.core.util.safeExtend(own, added)
  // False is left out, so that writing it changes nothing.
  const stored = entry.overwrite(({ registered, ...rest }) => (registered ? { ...rest, registered } : rest))
  return z.preprocess(withAnyAddress, stored) as z.ZodType as z.ZodType<Contract>
}

/** Why an entry would not be indexed in the blocks that it asks for, by key. */
export function blockProblems(
  { start_block: start, end_block: end }: ContractConfig,
  source: { start_block?: number | 'latest'; end_block?: number },
): [key: string, message: string][] {
  const problems: [string, string][] = []
  const first = source.start_block
  if (start !== undefined && first !== undefined && (first === 'latest' || start < first)) {
    const remedy = "Leave the source's out, and it starts with its earliest contract"
    problems.push(['start_block', `${start} cannot be reached from the source's start_block (${first}). ${remedy}`])
  }
  if (start !== undefined && start > (source.end_block ?? Infinity)) {
    problems.push(['start_block', `${start} is after the source's end_block (${source.end_block})`])
  }
  if (end !== undefined && end < (start ?? 0)) problems.push(['end_block', `${end} is before start_block (${start})`])
  return problems
}
