import type { Command } from 'commander'

/** For a command that opens the database through `withStore`. */
export function addDevOption(command: Command): Command {
  return command.option('--dev', 'use the data of "chainsink dev"')
}
