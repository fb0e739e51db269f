import { z } from 'zod'
import { fields } from '#core'
import { AN_ADDRESS, spellAddress } from './addresses.ts'
import { type AbiItem, type AbiParameter, argKeys } from './decode/abi/types.ts'

/** An event that names a new contract. */
export type Announcement = { event: AbiItem; parameter: string }

/** Where the addresses of an entry come from, when they are not listed. */
export type Factory = Announcement & {
  address: string
  start_block?: number
  /** What its children announce, then what those announce, and so on. The entry is for the last of these. */
  nested?: Announcement[]
}

export const ONCE_VALID = { when: ({ issues }: { issues: unknown[] }) => issues.length === 0 }

/** What `meta.factories` holds for its children, such as `0xabc…`, or `0xabc…/PoolCreated.pool` when nested. */
export function labelOf({ address, nested = [] }: Factory): string {
  return [address, ...nested.map(({ event, parameter }) => `${event.name}.${parameter}`)].join('/')
}

export const factoriesIn = ({ factory }: { factory?: Factory | Factory[] }): Factory[] => [factory ?? []].flat()

function checkParameter({ event, parameter }: Announcement, context: z.RefinementCtx): void {
  const usable = argKeys(event.inputs).filter((_, at) => {
    const { type, indexed } = event.inputs[at] as AbiParameter
    return type === 'address' || (!indexed && /^address\[\d*\]$/.test(type))
  })
  if (usable.includes(parameter)) return
  const message = `"${parameter}" is not an address in ${event.name}. It has: ${usable.join(', ') || 'none'}.`
  context.addIssue({ code: 'custom', path: ['parameter'], message })
}

/** Gives one factory for each address. A lone one is no list, since stored configs have it so. */
export function factorySchema(abi: z.ZodType<AbiItem[]>): z.ZodType<Factory | Factory[]> {
  const announcement = {
    event: abi
      .refine((items) => items.length === 1 && items[0]?.type === 'event' && !items[0].anonymous, {
        error: 'must be the signature of one event that is not anonymous',
        abort: true,
      })
      .transform(([event]) => event as AbiItem)
      .describe('The signature of the event that announces a child.'),
    parameter: z
      .string()
      .trim()
      .describe("The parameter of that event which holds the child's address, or a list of addresses."),
  }
  const address = z.preprocess(
    (value) => (typeof value === 'string' && spellAddress(value)) || null,
    z.string({ error: `must be ${AN_ADDRESS}` }),
  )
  const factory = z
    .strictObject({
      address: fields.oneOrMany(address).describe("The factory's address, or a list of factories with the same event."),
      ...announcement,
      start_block: fields
        .integer()
        .optional()
        .describe(
          "The block from which to look for children. The default is the factory's creation if the node can " +
            'tell, and otherwise block 0.',
        ),
      nested: fields
        .oneOrMany(z.strictObject(announcement).superRefine(checkParameter, ONCE_VALID))
        .optional()
        .describe(
          'For children that are factories themselves: what they announce, which the entry then indexes in ' +
            'their place. A list goes down one level with each item.',
        ),
    })
    .superRefine(checkParameter, ONCE_VALID)
  return fields.oneOrMany(factory).transform((written) => {
    const all = written.flatMap((one) => one.address.map((address): Factory => ({ ...one, address })))
    return all.length === 1 ? (all[0] as Factory) : all
  })
}
