import { expect, test } from 'vitest'
import { parseJsonFile } from './json-file.ts'

test.each([
  ['[\n  {"a": 1},\n]', '2:11', 'Remove that comma'],
  ['{\n  "a": 1,\n\n}', '2:9', 'Remove that comma'],
  ['[\n  {"a": 1}\n  {"a": 2}\n]', '2:10', 'a comma or bracket is missing'],
  ['[\n  {"a": 1, "a": 2},\n  // note\n  1]', '3:3', 'Remove the comment'],
  ["[\n{'a': 1}]", '2:2', 'straight double quotes'],
  ['[{a: 1}]', '1:3', 'a key has no quotes'],
  ['[{"a": True}]', '1:8', 'lower case'],
  ['[\u00a01]', '1:2', 'invisible character'],
  ['["a\n]', '1:4', 'Close its quotes'],
  ['[{"a": 1}\n', '1:9', 'ends too early'],
  ['export const abi = []', '1:1', 'this is code'],
  ['\n<html>', '2:1', 'web page'],
  ['', '1:1', 'empty'],
  ['[1; 2]', '1:3', '";" cannot stand here'],
])('%j is refused at %s with: %s', (text, place, remedy) => {
  expect(() => parseJsonFile(text, 'a.json')).toThrow(new RegExp(`^a.json:${place}: not valid JSON: .*${remedy}`))
})
