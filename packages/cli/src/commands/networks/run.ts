import { ConfigError } from '#core'
import { isNamed, listNetworks } from '../../onboarding/networks.ts'
import { tableLines } from '../../terminal/table.ts'

export async function networks(text = '', options: { json?: boolean } = {}): Promise<void> {
  const word = text.toLowerCase()
  const found = (await listNetworks())
    .filter((network) => network.name.includes(word) || network.chain === word || isNamed(network, word))
    .map(({ name, aliases = [], chain, testnet, keys }) => ({ name, aliases, chain, testnet, ...keys }))
  if (options.json) return console.log(JSON.stringify(found, null, 2))
  if (found.length === 0) {
    throw new ConfigError(`No network matches "${text}".`, { remedy: 'Any other works with --chain and --url.' })
  }
  const rows = found.map(({ name, aliases, chain, testnet, urls }) => [
    name,
    chain,
    testnet ? 'test' : 'main',
    aliases.join(' '),
    urls.join(' '),
  ])
  console.log(tableLines(['network', 'family', 'kind', 'also', 'endpoint'], rows).join('\n'))
}
