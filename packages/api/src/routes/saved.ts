import type { Request } from 'express'
import { z } from 'zod'
import { ChainsinkError } from '#core'
import { logAction } from '#sink/admin'
import { credentialOf } from '../access/credentials.ts'
import type { ApiKey } from '../access/keys.ts'
import { defineRoute, type Route, type Services } from '../route.ts'
import { boardSchema, type Saved, type SavedFiles, savedName, savedQuerySchema, storedFields } from '../saved.ts'

interface Caller {
  key: ApiKey | null
  request: Request
}

const WHO_MAY = 'Wherever SQL needs a key, this needs an admin key.'
const params = z.object({ name: savedName.describe("The file's name without its ending.") })
const version = z.string().describe('The version that was last listed.')

/** The gate lets a caller run SQL without a key only on the server's own machine. A token or cookie only reads. */
function mayChange({ key, request }: Caller): boolean {
  return key === null || (key.admin && credentialOf(request)?.kind === 'key')
}

function change<Result>(
  action: string,
  name: string,
  caller: Caller,
  { db }: Services,
  work: () => Promise<Result>,
): Promise<Result> {
  if (!mayChange(caller)) {
    throw new ChainsinkError('forbidden', 'Changing saved queries and boards needs an admin key.', {
      remedy: 'Make one with "chainsink keys create --admin", or edit the files.',
    })
  }
  if (!caller.key) return work()
  return logAction(db, { action, details: { name }, via: 'http', actor: `key ${caller.key.id}` }, work)
}

function routesOf(folder: keyof Saved, [one, many]: [string, string], schema: z.ZodObject): Route[] {
  const common = { tag: 'SQL', access: 'sql', path: `/v1/${folder}/{name}` } as const
  const stored = schema.extend(storedFields)
  const noun = one.toLowerCase()
  const filesOf = ({ saved }: Services): SavedFiles<object> => {
    if (saved) return saved[folder]
    throw new ChainsinkError('not_found', `This server keeps no ${folder}.`)
  }
  return [
    defineRoute({
      ...common,
      path: `/v1/${folder}`,
      name: `list${many}`,
      summary: `The files in ${folder}/ beside the config`,
      response: z.strictObject({
        data: z.array(stored),
        problems: z
          .array(z.strictObject({ name: z.string(), file: z.string(), message: z.string() }))
          .describe('The files that cannot be used.'),
        writable: z.boolean().describe('Whether this caller may save and delete.'),
      }),
      handle: async (call, services) => ({ ...(await filesOf(services).list()), writable: mayChange(call) }),
    }),
    defineRoute({
      ...common,
      method: 'put',
      params,
      name: `save${one}`,
      summary: `Save a ${noun} as a file`,
      description: `${WHO_MAY} The answer is 409 if the file is not at the version given.`,
      body: schema.extend({ version: version.nullish().describe('The version to replace. Omitted: it must be new.') }),
      response: stored,
      handle(call, services) {
        const { version = null, ...content } = call.body as { version?: string | null }
        const { name } = call.params
        return change(`save${one}`, name, call, services, () => filesOf(services).save(name, content, version))
      },
    }),
    defineRoute({
      ...common,
      method: 'delete',
      params,
      name: `delete${one}`,
      summary: `Delete a ${noun}'s file`,
      description: `${WHO_MAY} The answer is 409 if the file is not at the version given.`,
      query: z.object({ version }),
      response: z.strictObject({ name: z.string() }),
      async handle(call, services) {
        const { name } = call.params
        await change(`delete${one}`, name, call, services, () => filesOf(services).remove(name, call.query.version))
        return { name }
      },
    }),
  ]
}

export const savedRoutes = [
  ...routesOf('queries', ['Query', 'Queries'], savedQuerySchema),
  ...routesOf('boards', ['Board', 'Boards'], boardSchema),
]
