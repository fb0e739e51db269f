import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, it } from 'vitest'
import { commandLine, commandsBelow, usageError } from '../support/command-line.ts'
import { codeBlocks, codeSpans, PAGES, proseOf } from '../support/docs.ts'
import { ROOT } from '../support/paths.ts'

/** These are about the repository's own scripts, which have flags of their own. */
const FOR_CONTRIBUTORS = /(development|performance)\.md$/
const OF_NPM = ['--ignore-scripts']
/** A sentence may name a command without all that it needs. */
const INCOMPLETE = /^commander\.(missingArgument|missingMandatoryOptionValue|optionMissingArgument|help)$/

const commands = commandsBelow(commandLine())

it('names only commands and flags that exist', () => {
  const spans = [
    ...PAGES.filter((page) => !FOR_CONTRIBUTORS.test(page)).flatMap(codeSpans),
    ...codeBlocks('reference/commands.md', 'text').flatMap((examples) => examples.split('\n')),
  ]
  const flags = [commandLine(), ...commands.map(([, command]) => command)].flatMap(({ options }) => options)
  const known = ['--help', ...OF_NPM, ...flags.map(({ long }) => long)]
  expect(spans.flatMap((span) => /^--[a-z-]+/.exec(span) ?? []).filter((flag) => !known.includes(flag))).toEqual([])

  const isCommand = (span: string) => commands.some(([name]) => span.startsWith(`${name} `))
  const lines = spans.flatMap(
    (span) => /^(?:npx )?chainsink (?!COMMAND$)(.*)/.exec(span)?.[1] ?? (isCommand(span) ? span : []),
  )
  expect(lines.length).toBeGreaterThan(80)
  const refusals = lines
    // `[--from A]` is optional.
    .map((line) => [line, usageError(line.replace(/\[(--[^\]]*)\]| …$/g, '$1'))] as const)
    .filter(([, error]) => error && !INCOMPLETE.test(error.code))
  expect(refusals.map(([line, error]) => `${line}: ${error?.message}`)).toEqual([])
})

it('links only to files and headings that exist', () => {
  const anchorsOf = (page: string) =>
    [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title!
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const links = PAGES.flatMap((page) =>
    [...proseOf(page).matchAll(/(?:\]\(|src=")(?!https?:)([^)"#]*)(?:#([^)]+))?/g)].map(([, path, anchor]) => ({
      page,
      target: path ? join(dirname(page), path) : page,
      anchor,
    })),
  )
  expect(links.length).toBeGreaterThan(100)
  const broken = links.filter(
    ({ target, anchor }) => !existsSync(join(ROOT, 'docs', target)) || (anchor && !anchorsOf(target).includes(anchor)),
  )
  expect(broken).toEqual([])
})
