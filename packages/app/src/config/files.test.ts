import { join } from 'node:path'
import { expect, it } from 'vitest'
import { configFiles } from './files.ts'
import { loadConfig } from './load.ts'
import { load, project, refusal, source } from './test/project.ts'

const utf16 = (text) => Buffer.from(text, 'utf16le')

it.each([
  ['a byte-order mark', (text) => `\ufeff${text}`],
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['UTF-16 LE', (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
  ['UTF-16 BE', (text) => utf16(`\ufeff${text}`).swap16()],
  ['UTF-16 without a mark', utf16],
])('reads config, .env and ABI saved with %s', async (_form, save) => {
  const config = await load(
    save(`app_version = "\${V}"\n${source()}abi = 'my abis\\é.json'`),
    {},
    { '.env': save('V="é1"\n'), 'my abis/e\u0301.json': save('["é"]\n') },
  )
  expect(config.appVersion).toBe('é1')
  expect(config.sources[0].definition.contracts[0]).toMatchObject({ abi: '["é"]\n' })
  expect(config.locate(['sources', 'eth', 'urls'])).toBe('config.toml:4')
})

it('names the line of a legacy code page', async () => {
  expect(await refusal(Buffer.from('\napp_version = "é"', 'latin1'))).toMatch(/^config.toml:2: .*code page.*UTF-8/)
})

it('says why a file cannot be read', async () => {
  const directory = project({ 'abis/a': '', binary: Buffer.from([1, 2, 0, 3]) })
  expect(() => configFiles(directory).text('abis')).toThrow('it is a folder')
  expect(() => configFiles(directory).text('binary')).toThrow('is not text')
  expect([...configFiles(directory).bytes('binary')]).toEqual([1, 2, 0, 3])
  await expect(loadConfig(join(directory, 'config.toml'), {})).rejects.toThrow('chainsink init')
})

it('passes over a folder named .env', async () => {
  expect((await load('app_version = 3', {}, { '.env/pyvenv.cfg': '' })).appVersion).toBe('3')
})
