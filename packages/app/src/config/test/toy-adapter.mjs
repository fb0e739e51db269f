import { z } from 'zod'
import { fields } from '#core'

const spell = (text) => (/^0x[0-9a-f]{40}$/i.test(text) ? text.toLowerCase() : null)

/** Has one key of each kind that the loader handles, and no node. */
export default {
  blockTimeMs: 1000,
  defaults: { pollIntervalMs: 500, requestsPerSecond: 25 },
  protocols: ['http:', 'https:'],
  schemas: (files) => ({
    contract: z.strictObject({
      ...fields.contractFields({ standards: ['erc20', 'erc721'], spell, expected: 'a toy address' }),
      abi: fields.converted((path) => files.text(path)).optional(),
    }),
    options: z.strictObject({ calls: fields.flag().optional() }),
    tuning: z.strictObject({
      rpc_urls: fields.oneOrMany(fields.url(['https:'])).optional(),
      api_key: z.string().optional(),
    }),
  }),
  create() {
    throw new Error('The toy chain has no node.')
  },
  spellAddress: spell,
  spellHash: spell,
}
