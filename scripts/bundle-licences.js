// The notices that must travel with the libraries that the bundle copies.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

const PACKAGE_FOLDER = /^.*node_modules[/\\](@[^/\\]+[/\\])?[^/\\]+/

function noticeOf(folder) {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const texts = readdirSync(folder)
    .filter((entry) => /^(licen[cs]e|notice)/i.test(entry))
    .map((entry) => readFileSync(join(folder, entry), 'utf8'))
  return [`== ${name} ${version} (${license})`, ...texts].join('\n\n')
}

/** The name, version and licence of each package that one of the files lies in. */
export function licencesOf(files) {
  const folders = new Set(files.flatMap((path) => path.match(PACKAGE_FOLDER)?.[0] ?? []))
  return [...folders].sort().map(noticeOf).join('\n')
}
