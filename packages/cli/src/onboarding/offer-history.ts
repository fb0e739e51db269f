import { dirname } from 'node:path'
import { appendLines, findFile, loadConfig, loadConfigText, openText, pairLines } from '#app/config'
import { printable } from '#app/logging'
import type { SourceSettings, Table } from '#core'
import type { Added } from './add-contract.ts'
import { backfillSentences, foreseeBackfill, isLong } from './backfill.ts'
import { confirm } from './questions.ts'
import { type ContractRequest, findTarget } from './request.ts'

/**
 * The step after `addToConfig`: writes `history` where a flag or an answer asks for it, and adds notes
 * on how long the backfill takes. `mayAsk` is false where the output is for a program.
 */
export async function offerHistory(
  file: string,
  request: ContractRequest,
  result: Added,
  mayAsk: boolean,
): Promise<Added> {
  const path = findFile(file, process.cwd())
  const { sources } = await loadConfig(path)
  const target = await findTarget(
    { network: result.source, address: '', history: request.history },
    sources,
    dirname(path),
  )
  let settings = target.existing as SourceSettings
  const notes = [...result.notes]
  const turnOn = async (keys: Table): Promise<void> => {
    settings = await writeHistory(path, result.source, keys)
    notes.push(`"${result.source}" now reads final blocks by way of the history service "${keys.service}".`)
  }
  if (target.history && settings.history) notes.push(`"${result.source}" keeps the history service that it has.`)
  else if (target.history) await turnOn(target.history)
  else if (!result.added) return result

  // For a source that was there before, --url takes the place of its nodes, whose pace is then unknown.
  const isNewSource = result.added && settings.definition.contracts.length === 1
  if (request.url !== undefined && !isNewSource) return { ...result, notes }

  const start = result.start_block ?? result.creation_block
  const backfill = await foreseeBackfill(settings, typeof start === 'number' ? start : null)
  const { service, offered } = backfill
  const estimate = backfillSentences(settings, backfill).join(' ')
  if (estimate) notes.push(estimate)
  if (service && 'problem' in service) notes.push(`The history service is of no use for now. ${service.message}`)
  if (!offered || request.history === false) return { ...result, notes }

  if (mayAsk && process.stdin.isTTY && process.stdout.isTTY && isLong(backfill)) {
    console.log(printable(estimate))
    if (await confirm(`Read history by way of ${offered.url}`)) await turnOn(offered)
  } else {
    const command = `chainsink add ${result.source} ${shellWord(String(result.contract.address))}`
    notes.push(`To read old blocks faster, by way of a public service, run: ${command} --history ${offered.url}`)
  }
  return { ...result, notes }
}

const shellWord = (text: string): string => (/^[\w.-]+$/.test(text) ? text : `'${text}'`)

async function writeHistory(path: string, source: string, keys: Table): Promise<SourceSettings> {
  const config = openText(path)
  const text = appendLines(config.text, [`[sources.${source}.history]`, ...pairLines(keys)])
  const { sources } = await loadConfigText(text, path)
  config.save(text)
  return sources.find(({ name }) => name === source) as SourceSettings
}
