import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Command } from 'commander'
import { expect, it } from 'vitest'
import { defineCommands } from '../packages/cli/src/commands/index.ts'
import { spawnNode } from './support/child.ts'
import { BIN, ROOT } from './support/paths.ts'

/** These print no data, or data of one fixed format. */
const WITHOUT_JSON = /^(init|start|types|schema|activities|pause|resume|snapshot|restore|keys revoke|versions drop)$/

function commandsBelow(parent: Command, prefix = ''): [string, Command][] {
  return parent.commands.flatMap((command): [string, Command][] => [
    [prefix + command.name(), command],
    ...commandsBelow(command, `${prefix}${command.name()} `),
  ])
}

const program = new Command('chainsink')
defineCommands(program)
const commands = commandsBelow(program)

it.each(commands)('%s has help with an example, JSON output and a line in the manual', (name, command) => {
  let help = ''
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp()
  expect(command.description()).not.toBe('')
  const examples = help.split(/\nExamples?:\n/)[1] ?? ''
  expect(examples).toContain(`  chainsink ${name}`)
  if (command.commands.length > 0) return

  const flags = command.options.map(({ long }) => long)
  expect(flags).toEqual(
    expect.arrayContaining(examples.match(/(?<= )--[a-z-]+/g)?.filter((flag) => flag !== '--config') ?? []),
  )
  if (!WITHOUT_JSON.test(name)) expect(flags).toContain('--json')
  expect(readFileSync(join(ROOT, 'docs/cli.md'), 'utf8')).toMatch(new RegExp(`^\\|[^|]*\`${name}[ \`]`, 'm'))
})

it('loads only commander and the declarations to print help', async () => {
  const module = (code: string) => `data:text/javascript,${encodeURIComponent(code)}`
  const hook = `import { writeSync } from 'node:fs'
    export const load = (url, context, next) => (writeSync(2, url + '\\n'), next(url, context))`
  const register = module(`import { register } from 'node:module'; register(${JSON.stringify(module(hook))})`)
  const child = spawnNode(['--import', register, BIN, 'add', '--help'])
  expect(await child.exited).toBe(0)
  expect(child.stdout).toContain('chainsink add ethereum')
  const files = child.stderr.split('\n').filter((url) => url.startsWith('file:'))
  expect(files.length).toBeGreaterThan(5)
  expect(
    files.filter((url) => !/\/commander\/|\/bin\/chainsink.js$|\/cli\/src\/(main.js$|commands\/)/.test(url)),
  ).toEqual([])
})
