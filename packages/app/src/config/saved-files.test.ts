import { describe, expect, it } from 'vitest'
import { TOKEN_ABI } from '#devnet/antelope'
import { declaredIn } from '../handlers/declared.ts'
import { loadRules, rulePaths } from '../views/activity-rules.ts'
import { readDefinitions } from '../views/definitions.ts'
import { load } from './test/project.ts'

const utf16 = (text) => Buffer.from(text, 'utf16le')
const asIs = (text) => text
const FORMS: [string, (text: string) => string | Buffer][] = [
  ['a byte-order mark', (text) => `\ufeff${text}`],
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['UTF-16 LE', (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
  ['UTF-16 BE', (text) => utf16(`\ufeff${text}`).swap16()],
  ['UTF-16 LE without a mark', utf16],
  ['UTF-16 BE without a mark', (text) => utf16(text).swap16()],
]

const TOKEN = `0x${'ab'.repeat(20)}`
const sourceOf = (chain, address, keys = '', url = 'http://127.0.0.1:1') => `[sources.${chain}]
chain = "${chain}"
urls = ["${url}"]
[[sources.${chain}.contracts]]
address = "${address}"
${keys}
`
const EVM_ABI = JSON.stringify([{ type: 'event', name: 'Paid', inputs: [{ name: 'to', type: 'address' }] }], null, 2)
/** The event `Paused`, with no parameters. */
const SOROBAN_SPEC = Buffer.from(`00000005${'00'.repeat(8)}000000065061757365640000${'00'.repeat(12)}`, 'hex').toString(
  'base64',
)
/** An enum whose one variant, `Opened`, has no fields. */
const CONCORDIUM_TYPE = Buffer.from('1501000000060000004f70656e656402', 'hex').toString('base64')
const HANDLERS = `import { defineHandlers } from 'chainsink'
import { column } from './lib é/names.ts'
export default defineHandlers({ tables: { seen: { key: [column], columns: { [column]: 'text' } } } })
  .on({ event: 'Payé' }, async () => {})
`

async function abisSavedAs(save) {
  const toml = [
    sourceOf('evm', TOKEN, 'abi = "abis é/evm.json"'),
    sourceOf('soroban', '*', 'abi = "spec.txt"'),
    sourceOf('concordium', '<1,0>', 'abi = "schema.b64"'),
    sourceOf('antelope', 'token', 'abi = "token.abi"', 'ws://127.0.0.1:1'),
  ].join('')
  const files = {
    'abis é/evm.json': save(EVM_ABI),
    'spec.txt': save(`${SOROBAN_SPEC}\n`),
    'schema.b64': save(`${CONCORDIUM_TYPE}\n`),
    'token.abi': save(JSON.stringify(TOKEN_ABI, null, 2)),
  }
  return (await load(toml, {}, files)).sources.map(({ definition }) => definition.contracts[0].abi)
}

async function handlersSavedAs(save) {
  const files = { 'handlers.ts': save(HANDLERS), 'lib é/names.ts': save(`export const column: string = 'holder'\n`) }
  return declaredIn(await load(`handlers = "handlers.ts"\n${sourceOf('evm', TOKEN)}`, {}, files))
}

describe('files as people save them', () => {
  it.each(FORMS)('give the same ABI on each family with %s', async (_form, save) => {
    const clean = await abisSavedAs(asIs)
    expect(JSON.stringify(clean)).toMatch(/"Paid".*"Paused".*4f70656e6564.*"transfer"/)
    expect(await abisSavedAs(save)).toEqual(clean)
  })

  it.each(FORMS)('give the same view with %s', async (_form, save) => {
    const path = 'views/é.sql'
    const config = await load(
      'app_version = 1',
      {},
      { [path]: save(`-- Café.\n-- refresh: 5m\nselect 'a\né' as x;\n`) },
    )
    expect(readDefinitions(config, [], [{ path, stamp: '' }]).views).toMatchObject([
      { name: 'é', description: 'Café.', refreshSeconds: 300, query: { sql: `select 'a\né' as x`, line: 3 } },
    ])
  })

  it.each(FORMS)('give the same rules with %s', async (_form, save) => {
    const rules = `chain = "EVM"\n[[rules]]\ntype = "paid"\ndescription = "Payé"\npresent.event = "Paid(address to)"\n`
    const toml = `activities.rules = "règles 1"\n${sourceOf('evm', TOKEN)}`
    const config = await load(toml, {}, { 'règles 1/own.toml': save(rules) })
    expect(loadRules(config, rulePaths(config).slice(0, 1)).files).toMatchObject([
      { chain: 'evm', rules: [{ type: 'paid', description: 'Payé' }] },
    ])
  })

  it.each(FORMS)('give the same handlers with %s', async (_form, save) => {
    const clean = JSON.stringify(await handlersSavedAs(asIs))
    expect(clean).toContain('holder')
    expect(JSON.stringify(await handlersSavedAs(save)).replace(/café \w+/g, '')).toBe(clean.replace(/café \w+/g, ''))
  })

  it('give the handlers of a JavaScript module in UTF-16, which Node itself cannot load', async () => {
    const code = `\ufeffimport { defineHandlers } from 'chainsink'
      export default defineHandlers({ tables: { seen: { columns: { holder: 'text' } } } })`
    const config = await load(`handlers = "h.mjs"\n${sourceOf('evm', TOKEN)}`, {}, { 'h.mjs': utf16(code) })
    expect(JSON.stringify(await declaredIn(config))).toContain('holder')
  })
})

it('reads a config as people type it', async () => {
  const sloppy = `app_version = 2
[sources.evm]
chain = " EVM "
urls = "\${RPC_URL}"
start_block = "0x10"
end_block = "32"
[[sources.evm.contracts]]
address = " ${TOKEN.toUpperCase()} "
abi = "reply.json"`
  const config = await load(
    sloppy,
    {},
    {
      '.env': `RPC_URL = "http://127.0.0.1:1"\r\nexport DATABASE_URL='host=db dbname=app'\r\n`,
      'reply.json': JSON.stringify({ status: '1', message: 'OK', result: EVM_ABI.replace('"event"', '" Event "') }),
    },
  )
  const clean = await load(sourceOf('evm', TOKEN, 'abi = "abi.json"'), {}, { 'abi.json': EVM_ABI })
  expect(config.sources[0].definition).toEqual(clean.sources[0].definition)
  expect(config).toMatchObject({
    appVersion: '2',
    database: { url: 'postgres://db/app' },
    sources: [{ startBlock: 16, endBlock: 32, connection: { urls: ['http://127.0.0.1:1'] } }],
  })
})
