import { type Command, Option } from 'commander'

/** Every command's options include the global ones. */
export interface GlobalOptions {
  config: string
}

/** Each example is written without the leading `chainsink`. */
export function exampleText(examples: string[]): string {
  const lines = examples.map((example) => `  chainsink ${example}`)
  return `\n${lines.length > 1 ? 'Examples' : 'Example'}:\n${lines.join('\n')}`
}

/** Adds a command whose help ends with examples. `summary` is its line in the list; `.description()` can say more. */
export function defineCommand(parent: Command, name: string, summary: string, examples: string[]): Command {
  return parent.command(name).summary(summary).description(summary).addHelpText('after', exampleText(examples))
}

/** Adds `--format`, whose default is the first choice, and `--json` as short for one of them. */
export function addFormats(command: Command, choices: [string, ...string[]]): Command {
  return command
    .addOption(new Option('--format <format>', 'how to print it').choices(choices).default(choices[0]))
    .addOption(new Option('--json', 'the same as --format json').implies({ format: 'json' }))
}
