import { Command } from 'commander'
import { expect, it } from 'vitest'
import { defineCommand } from '../../packages/cli/src/commands/define.ts'
import { commandBlocks } from '../../scripts/reference/commands.js'
import { keyBlocks } from '../../scripts/reference/config.js'
import { GENERATED_PAGES } from '../../scripts/reference/index.js'
import { readPage } from '../support/docs.ts'

it.each(Object.entries(GENERATED_PAGES))('has a current %s; if not, run `npm run docs`', async (page, render) => {
  expect(readPage(page)).toBe(await render())
})

it('refuses a key, a flag or an argument that has no description', () => {
  const section = { properties: { api: { description: 'The API.', properties: { port: {} } } } }
  expect(() => keyBlocks(section, [], 2)).toThrow('api.port has no description')

  const command = () => defineCommand(new Command('chainsink'), 'go', 'go on', ['go'])
  expect(() => commandBlocks(command().option('--fast'))).toThrow('go --fast has no description')
  expect(() => commandBlocks(command().argument('<where>'))).toThrow('go <where> has no description')
})
