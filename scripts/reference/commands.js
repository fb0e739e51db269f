import { Command } from 'commander'
import { defineCommands } from '#cli/commands'
import { code, described, fromPlainText, page, table, wordList } from './markdown.js'

const INTRODUCTION =
  'Run a command as `npx chainsink COMMAND`, and add `--help` to see its part of this page. The exit code is 0 when ' +
  'it succeeded, 1 when it failed, and 2 for a bad config or bad usage. Every command takes this flag:'

export function commandsPage() {
  const program = new Command('chainsink')
  defineCommands(program)
  const groups = new Set(program.commands.map((command) => command.helpGroup()))
  return page('Commands', "the commands' help texts", [
    INTRODUCTION,
    ...parameterTable(program),
    ...[...groups].flatMap((group) => [
      `## ${group.replace(/:$/, '')}`,
      ...program.commands.filter((command) => command.helpGroup() === group).flatMap(commandBlocks),
    ]),
  ])
}

const nameOf = (command) => (command.parent?.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name())

export function commandBlocks(command) {
  const description = asSentence(described(nameOf(command), command.description()))
  if (command.commands.length > 0) return command.commands.flatMap(commandBlocks)
  return [
    `### ${nameOf(command)}`,
    `\`\`\`text\n${examplesOf(command)}\n\`\`\``,
    description,
    ...parameterTable(command),
  ]
}

function examplesOf(command) {
  let help = ''
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp()
  return help
    .split(/\nExamples?:\n/)[1]
    .replace(/^ +/gm, '')
    .trim()
}

function parameterTable(command) {
  const row = (written, { description, mandatory, argChoices, presetArg, defaultValue }) => [
    code(written),
    [
      mandatory && 'Required.',
      asSentence(described(`${nameOf(command)} ${written}`, description)),
      argChoices && `Choose from ${wordList(argChoices)}.`,
      presetArg !== undefined && `Without a value it means ${presetArg}.`,
      defaultValue !== undefined && `The default is ${code(defaultValue)}.`,
    ]
      .filter(Boolean)
      .join(' '),
  ]
  const help = command.createHelp()
  const usage = help.subcommandTerm(command).replace(' [options]', '').split(' ').slice(1)
  return table(
    ['Argument or flag', 'Meaning'],
    [
      ...command.registeredArguments.map((argument, at) => row(usage[at], argument)),
      ...command.options.map((option) => row(option.flags, option)),
    ],
  )
}

function asSentence(text) {
  return fromPlainText(text[0].toUpperCase() + text.slice(1)).replace(/\.?$/, '.')
}
