import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from './paths.ts'

const markdownIn = (folder: string) =>
  readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .sort()

/** Every page of the manual, by its path from docs/. */
export const PAGES = [
  '../README.md',
  '../CONTRIBUTING.md',
  ...markdownIn('docs'),
  ...markdownIn('examples').map((name) => join('../examples', name)),
]

export const readPage = (page: string) => readFileSync(join(ROOT, 'docs', page), 'utf8')

/** The examples in one language of a page in docs/. */
export function codeBlocks(page: string, language: string) {
  const fence = new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs')
  return [...readPage(page).matchAll(fence)].map(([, code]) => code!)
}

export const sqlExamples = (page: string) => codeBlocks(page, 'sql')

export const proseOf = (page: string) => readPage(page).replace(/```.*?```/gs, '')

/** What a page writes in backticks, outside its examples. */
export const codeSpans = (page: string) => [...proseOf(page).matchAll(/`([^`\n]+)`/g)].map(([, code]) => code!)

/** The commands of an `sh` or `console` example in order, the latter with the lines that they are shown to print. */
export function commandsIn(language: string, code: string) {
  const commands: { command: string; output: string[] }[] = []
  const isUnfinished = (text = '') => text.endsWith('\\') || text.split("'").length % 2 === 0
  for (const line of code.split('\n')) {
    const last = commands.at(-1)!
    if (isUnfinished(last?.command)) last.command += `\n${line}`
    else if (language === 'console' && !line.startsWith('$ ')) last.output.push(line)
    else if (line) commands.push({ command: line.replace(/^\$ /, '').replace(/ +# .*/, ''), output: [] })
  }
  return commands
}

export const shellCommands = (page: string) =>
  [...readPage(page).matchAll(/```(sh|console)\n(.*?)\n```/gs)].flatMap(([, language, code]) =>
    commandsIn(language!, code!),
  )
