import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Command } from 'commander'
import { expect, it } from 'vitest'
import { spawnNode } from '../support/child.ts'
import { commandLine, commandsBelow, usageError } from '../support/command-line.ts'
import { BIN, ROOT } from '../support/paths.ts'

/** These print no data: only a line on what they did. */
const WITHOUT_JSON = /^(init|start|dev|pause|resume|snapshot|restore|keys revoke|versions drop)$/

const program = commandLine()

function helpOf(command: Command) {
  let help = ''
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp()
  return help
}

it.each(commandsBelow(program))('%s has help with an example, and JSON output', (name, command) => {
  expect(command.description()).not.toBe('')
  const examples =
    helpOf(command)
      .split(/\nExamples?:\n/)[1]
      ?.trim()
      .split('\n') ?? []
  expect(examples).not.toEqual([])
  for (const example of examples) {
    expect(example).toContain(`chainsink ${name}`)
    expect(usageError(example.replace('chainsink ', '')), example).toBeNull()
  }
  if (command.commands.length > 0) return

  expect(command.options.some(({ long }) => long === '--json')).toBe(!WITHOUT_JSON.test(name))
})

it('tells a newcomer how to begin, and where the manual is', () => {
  const [, examples, folder] = /\nExamples:\n(.*)\n\nThe manual is in (.*)\n$/s.exec(helpOf(program)) ?? []
  expect(examples).toBe('  chainsink init\n  chainsink start')
  expect(folder).toBe(join(ROOT, 'docs'))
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
  // A bundled file names each module in it.
  const modules = files.flatMap((url) => readFileSync(new URL(url), 'utf8').match(/(?<=^\/\/ )\S+\.[jt]s$/gm) ?? url)
  expect(modules.length).toBeGreaterThan(5)
  const allowed = /\/commander\/|\/bin\/chainsink.js$|rolldown.runtime|\/cli\/src\/(main.ts$|commands\/)/
  expect(modules.filter((module) => !allowed.test(module))).toEqual([])
})
