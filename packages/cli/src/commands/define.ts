import type { Command } from 'commander'

/** Every command's options include the global ones. */
export interface GlobalOptions {
  config: string
}

/** Adds a command whose help ends with examples, each written without the leading `chainsink`. */
export function defineCommand(parent: Command, usage: string, description: string, examples: string[]): Command {
  const lines = examples.map((example) => `  chainsink ${example}`)
  return parent
    .command(usage)
    .description(description)
    .addHelpText('after', `\n${lines.length > 1 ? 'Examples' : 'Example'}:\n${lines.join('\n')}`)
}
