import { basename } from 'node:path'
import { loadConfigText, setContractKeys } from '#app/config'
import { ConfigError, type SourceSettings, type Table } from '#core'

/** The config's text with these keys set in the entry that has the address. It is checked, and not saved. */
export async function amendContract(
  text: string,
  path: string,
  source: SourceSettings,
  address: string,
  keys: Table,
): Promise<string> {
  const { contracts } = source.definition
  const at = contracts.findIndex((contract) => contract.address.includes(address))
  if (contracts[at]?.address.length !== 1) {
    const place = (await loadConfigText(text, path)).locate(['sources', source.name, 'contracts', at])
    throw new ConfigError(`${place}: this entry has other addresses beside ${address}, which would change too.`, {
      remedy: `Set ${Object.keys(keys).join(' and ')} there, or take the address out of ${basename(path)} and try again.`,
    })
  }
  const result = setContractKeys(text, source.name, at, keys)
  await loadConfigText(result, path)
  return result
}
