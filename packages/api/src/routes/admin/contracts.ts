import { z } from 'zod'
import {
  badParameter,
  type ConfigFiles,
  type ContractConfig,
  createSource,
  fields,
  quietContext,
  type SourceSettings,
} from '#core'
import { idRequest, sourceRequest } from '#sink/admin'
import { addContract, listContracts, listSources, removeContract } from '#sink/lanes'
import { defineRoute } from '../../route.ts'
import { validate } from '../../validate.ts'
import { ADMIN, listOf, time } from './common.ts'

const contractSchema = z.object({
  id: z.int(),
  source: z.string(),
  definition: z.looseObject({ name: z.string().optional(), address: z.array(z.string()) }),
  start_block: z.int(),
  end_block: z.int().nullable().describe('Set once it is removed: the last block indexed for it.'),
  created_at: time,
})

const contractRequest = z.looseObject({
  ...sourceRequest.shape,
  start_block: fields.integer().optional().describe('Omitted: the block after the last one indexed.'),
  files: z
    .record(z.string(), z.json())
    .default({})
    .describe(
      'The contents, as text or JSON, of any file that abi names. The server reads none of its own. ' +
        'Give a binary file as base64.',
    ),
})

/** All that an adapter can read while it parses a request. */
function sentFiles(files: Record<string, unknown>): ConfigFiles {
  const text = (name: string): string => {
    if (Object.hasOwn(files, name)) return typeof files[name] === 'string' ? files[name] : JSON.stringify(files[name])
    throw new Error('names a file, and a request cannot read files. Give it inline, or its contents under "files"')
  }
  return { text, bytes: (name) => Buffer.from(text(name)) }
}

/** Throws what the source itself would throw on meeting the contract, which would stop it. No node is asked. */
async function tryOut(settings: SourceSettings, contract: ContractConfig): Promise<{ loadsRows: boolean }> {
  const definition = { ...settings.definition, contracts: [contract] }
  const source = createSource({ ...settings, definition }, quietContext)
  await source.close?.()
  return { loadsRows: source.initialRows !== undefined }
}

export const contractRoutes = [
  defineRoute({
    ...ADMIN,
    path: '/v1/admin/contracts',
    name: 'listContracts',
    summary: 'The contracts that were added at run time, removed ones included',
    query: sourceRequest.partial(),
    response: listOf(contractSchema),
    handle: async ({ query }, { reader }) => ({
      data: await reader.read((snapshot) => listContracts(snapshot, query.source)),
    }),
  }),
  defineRoute({
    ...ADMIN,
    method: 'post',
    path: '/v1/admin/contracts',
    name: 'addContract',
    summary: 'Index another contract or token, with no restart',
    description:
      'Beside these keys, the body takes those of a [[sources.NAME.contracts]] entry, such as address. ' +
      "The contract's history is fetched with a requests_per_second allowance of its own. To move the " +
      'contract into the config, write an entry with the same settings; it then starts where its source ' +
      'does.',
    body: contractRequest,
    status: 201,
    response: contractSchema,
    logged: ({ body: { source, name, address, start_block } }) => ({ source, name, address, start_block }),
    async handle({ body: { source, start_block: startBlock, files, ...entry } }, { db, reader, adapterFor, sources }) {
      const known = await reader.read(listSources)
      const chain = known.find(({ name }) => name === source)?.chain
      if (!chain) throw badParameter('source', `must be one of: ${known.map(({ name }) => name).join(', ')}`)
      const definition = validate((await adapterFor(chain)).schemas(sentFiles(files)).contract, entry)
      if (/\\u(0000|d[89a-f])/.test(JSON.stringify(definition))) {
        throw badParameter('body', 'must not hold NUL or broken Unicode')
      }
      const settings = sources?.find(({ name }) => name === source)
      const { loadsRows } = settings ? await tryOut(settings, definition) : { loadsRows: true }
      return addContract(db, { source, definition, startBlock, loadsRows })
    },
  }),
  defineRoute({
    ...ADMIN,
    method: 'delete',
    path: '/v1/admin/contracts/{id}',
    name: 'removeContract',
    summary: 'Stop indexing a run-time contract; its rows stay unless they are purged',
    description: 'Adding it again fills the gap.',
    params: idRequest,
    query: z.object({
      purge: fields
        .flag()
        .default(false)
        .describe('Delete its rows too, and forget it. ' + 'Streams and subscriptions are not told.'),
    }),
    response: contractSchema,
    logged: ({ query }) => query,
    handle: ({ params, query }, { db }) => removeContract(db, params.id, query.purge),
  }),
]
