import { z } from 'zod'
import { badParameter, type ContractConfig, createSource, fields, quietContext, type SourceSettings } from '#core'
import { idRequest, sourceRequest } from '#sink/admin'
import { addContract, listContracts, listSources, removeContract, setContractEnd } from '#sink/lanes'
import { defineRoute } from '../../route.ts'
import { validate } from '../../validate.ts'
import { ADMIN, listOf, time } from './common.ts'
import { filesField, refuseUnstorable, sentFiles } from './sent-config.ts'

const contractSchema = z.object({
  id: z.int(),
  source: z.string(),
  definition: z.looseObject({ name: z.string().optional(), address: z.array(z.string()) }),
  start_block: z.int(),
  end_block: z.int().nullable().describe('The last block indexed for it. Removing it sets this too.'),
  created_at: time,
})

const contractRequest = z.looseObject({
  ...sourceRequest.shape,
  start_block: fields
    .integer()
    .optional()
    .describe(
      'Omitted: where the contract starts, if it is indexed already, or else the block after the last one indexed.',
    ),
  end_block: fields.integer().optional().describe('The last block to index it in. Omitted: it follows the chain.'),
  files: filesField,
})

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
      'To add an event to a contract that is indexed, give its address again with other events or another abi. ' +
      "The contract's history is fetched with a requests_per_second allowance of its own. To move the " +
      'contract into the config, write an entry with the same settings; it then starts where its source ' +
      'does.',
    body: contractRequest,
    status: 201,
    response: contractSchema,
    logged: ({ body: { source, name, address, start_block, end_block } }) => ({
      source,
      name,
      address,
      start_block,
      end_block,
    }),
    async handle({ body }, { db, reader, adapterFor, sources, addedSources }) {
      const { source, start_block: startBlock, end_block: endBlock, files, ...entry } = body
      const known = await reader.read(listSources)
      const chain = known.find(({ name }) => name === source)?.chain
      if (!chain) throw badParameter('source', `must be one of: ${known.map(({ name }) => name).join(', ')}`)
      const definition = validate((await adapterFor(chain)).schemas(sentFiles(files)).contract, entry)
      refuseUnstorable(definition)
      const settings = [...(sources ?? []), ...((await addedSources?.settings()) ?? [])].find(
        ({ name }) => name === source,
      )
      const { loadsRows } = settings ? await tryOut(settings, definition) : { loadsRows: true }
      return addContract(db, { source, definition, startBlock, endBlock, loadsRows })
    },
  }),
  defineRoute({
    ...ADMIN,
    method: 'patch',
    path: '/v1/admin/contracts/{id}',
    name: 'setContractEnd',
    summary: 'Give a run-time contract another end_block',
    description: 'Its rows beyond that block are deleted, and streams and subscriptions are not told. A gap is filled.',
    params: idRequest,
    body: z.strictObject({
      end_block: fields.integer().nullable().describe('The last block to index it in, or null to follow the chain.'),
    }),
    response: contractSchema,
    logged: ({ body }) => body,
    handle: ({ params, body }, { db }) => setContractEnd(db, params.id, body.end_block),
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
