import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, it } from 'vitest'
import { packagePath } from '#core'
import { parseConfig } from '../config/load.ts'
import { loadRules } from './activity-rules.ts'

const directory = mkdtempSync(join(tmpdir(), 'rules-'))
afterAll(() => rmSync(directory, { recursive: true }))

const source = (chain: string) => ({ chain, urls: ['http://127.0.0.1:1'], transactions: true })
const rule = (lines: string) => `chain = "evm"\n[[rules]]\ntype = "x"\n${lines}`
const PAID = 'present.event = "Paid(address indexed to, uint256 value)"'

async function load(text: string, activities: object = { rules: 'own.toml' }) {
  writeFileSync(join(directory, 'own.toml'), text)
  return loadRules(await parseConfig({ activities, sources: { eth: source('evm'), near: source('near') } }, directory))
}

it.each([
  ['', 'own.toml: rules: is required: the file is empty'],
  ['chain = “evm”', 'own.toml:1: chain: not valid TOML'],
  ['chain = "evn"', 'own.toml:1: chain: cannot be "evn". Did you mean "evm"?'],
  ['sources = "eht"', 'own.toml:1: sources: "eht" is not a source'],
  [rule(''), 'own.toml:2: rules[0].present: is required'],
  [rule('present = {}'), 'own.toml:4: rules[0].present: needs an event'],
  [rule('present.event = "Paid(adress)"'), /own.toml:4: rules\[0\].present(\[0\])?.event: .* is not a signature/],
  [rule('present.contract = "usdc"'), /own.toml:4: .*contract: "usdc" is neither an address nor a contract's name/],
  [rule(`present.contract = 0x${'ab'.repeat(20)}`), /own.toml:4: .*contract: must be in quotes/],
  [rule(`${PAID}\npresent.args.too = 1`), /own.toml:5: .*args.too: .*The signature has: to, value/],
  [rule(`${PAID}\npresent.args.to = "0x12"`), /own.toml:5: .*args.to: "0x12" is not a value of type address/],
  [rule(`${PAID}\npresent.args.value = 1e30`), /own.toml:5: .*args.value: must be in quotes/],
  [rule(`${PAID}\npresent.adds_account = true`), /own.toml:5: .*adds_account: needs "\$account"/],
  [rule(`${PAID}\npresent.args.to = "$acount"`), 'Did you mean "$account"?'],
  [rule(`${PAID}\nfrom = "to"`), /own.toml:5: .*from: must say where the value is/],
  [rule(`${PAID}\ndetails.paid = { amount = "args.valu" }`), /own.toml:5: .*details.paid.amount: .*The signature has/],
  [rule(`${PAID}\ndetails.paid = { token = "contract" }`), /own.toml:5: .*details.paid/],
  [rule(PAID).replace('evm', 'near'), 'near has no signatures'],
])('names the file, line and key of mistake %#', async (text, message) => {
  await expect(load(text)).rejects.toThrow(message)
})

it('names a missing file, and a shipped one that does not exist', async () => {
  await expect(load('', { rules: 'gone.toml' })).rejects.toThrow('activities.rules: there is no file or folder')
  await expect(load('', { skip: 'uniswap-v4' })).rejects.toThrow('activities.skip')
})

it("puts the user's rules before shipped ones of the same priority, and only where they fit", async () => {
  const { books } = await load(`[[rules]]\ntype = "x"\npriority = 60\n${PAID}`, {
    rules: 'own.toml',
    skip: 'uniswap-v2',
  })
  const [eth, near] = books.map(({ rules }) => rules.map(({ file }) => file.name))
  expect(eth!.slice(0, 2)).toEqual(['own.toml', 'uniswap-v3'])
  expect(near).toEqual([])
})

it('ships its rules in the package', () => {
  expect(JSON.parse(readFileSync(packagePath('package.json'), 'utf8')).files).toContain('rules')
})
