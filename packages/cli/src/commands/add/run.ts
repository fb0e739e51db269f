import { findFile } from '#app/config'
import { addedLines, addToConfig } from '../../onboarding/add-contract.ts'
import { offerHistory } from '../../onboarding/offer-history.ts'
import type { ContractRequest } from '../../onboarding/request.ts'
import { refreshSchema } from '../../onboarding/starter.ts'
import { START } from '../../terminal/next-step.ts'
import type { GlobalOptions } from '../define.ts'

export async function add(options: GlobalOptions & ContractRequest & { json?: boolean }): Promise<void> {
  const result = await offerHistory(options.config, options, await addToConfig(options.config, options), !options.json)
  await refreshSchema(findFile(options.config, process.cwd()))
  const next = result.added || result.changed ? [`Next: ${START}, or restart it if it is running`] : []
  console.log(
    options.json ? JSON.stringify(result, null, 2) : [...addedLines(result, options.config), ...next].join('\n'),
  )
}
