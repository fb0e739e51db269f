import { Command, CommanderError } from 'commander'
import { defineCommands } from '#cli/commands'

/** The real commands, in this process. A mistake in usage is thrown, and not printed. */
export function commandLine() {
  const program = new Command('chainsink').exitOverride()
  defineCommands(program.configureOutput({ writeErr: () => {} }))
  return program
}

/** Every command and subcommand, by the words that name it. */
export function commandsBelow(parent: Command, prefix = ''): [string, Command][] {
  return parent.commands.flatMap((command): [string, Command][] => [
    [prefix + command.name(), command],
    ...commandsBelow(command, `${prefix}${command.name()} `),
  ])
}

const PARSED = Symbol('parsed')

/** What the parser says to the words after `chainsink`, with nothing run; null if it takes them. */
export function usageError(line: string) {
  const words = line.replace(/ > \S+$/, '').match(/"[^"]*"|'[^']*'|\S+/g) ?? []
  const program = commandLine().hook('preAction', () => {
    throw PARSED
  })
  try {
    program.parse(words, { from: 'user' })
  } catch (error) {
    if (error instanceof CommanderError) return error
    if (error !== PARSED) throw error
  }
  return null
}
