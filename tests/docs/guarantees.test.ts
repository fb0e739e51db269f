import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { ROOT } from '../support/paths.ts'

const read = (path: string) => readFileSync(join(ROOT, 'docs', path), 'utf8')
const CITATION = /\[([^\]]+)\]\(([^)]+\.test\.ts)\)/g
/** A line that gives a test its name: directly, after a table of cases, or through a variable. */
const NAMES_A_TEST = /^\s*((it|test)(\(|\.each\b)|\]\)\(|const name = )/

const page = read('guarantees.md')

it('cites a test for every promise', () => {
  const promises = page.split('\n').filter((line) => /^\| (?!Promise|---)/.test(line))
  expect(promises).not.toHaveLength(0)
  expect(promises.filter((line) => !line.match(CITATION))).toEqual([])
})

it('cites only tests that exist', () => {
  const exists = (name: string, file: string) =>
    read(file)
      .split('\n')
      .some((line) => NAMES_A_TEST.test(line) && line.includes(name))
  const missing = [...page.matchAll(CITATION)].filter(([, name, file]) => !exists(name!, file!))
  expect(missing.map(([citation]) => citation)).toEqual([])
})
