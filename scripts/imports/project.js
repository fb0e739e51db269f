// Reads the product's source files, without tests, into what the rules need.
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join, posix, sep } from 'node:path'
import { parseSync } from 'rolldown/utils'

const TEST_CODE = /\.test\.[cm]?[jt]sx?$|(^|\/)tests?\//
const OWN_EXPORTS = {
  chainsink: 'app',
  'chainsink/adapter': 'core',
  'chainsink/client': 'client',
  'chainsink/conformance': 'core',
}

export function readProject(root) {
  const read = (path) => readFileSync(join(root, path), 'utf8')
  const list = (folder) =>
    existsSync(join(root, folder))
      ? readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name).replaceAll(sep, '/'))
      : []
  const sources = [...list('adapters'), ...list('packages')].filter(
    (path) => /\.[cm]?[jt]sx?$/.test(path) && !TEST_CODE.test(path),
  )
  const manifest = existsSync(join(root, 'package.json')) ? JSON.parse(read('package.json')) : {}
  return {
    files: sources.sort().map((path) => parseFile(path, read(path))),
    sql: list('sql')
      .filter((path) => path.endsWith('.sql'))
      .map((path) => ({ path, text: read(path) })),
    aliases: manifest.imports ?? {},
  }
}

/** The package that a path from the root lies in, such as `core` or `adapters/evm`. */
export function packageAt(path) {
  const [folder, name] = path.replace(/^dist\//, '').split('/')
  if (TEST_CODE.test(path)) return 'test code'
  return { packages: name, adapters: `adapters/${name}` }[folder] ?? folder
}

/** Null for a dependency or a module of Node's. */
function importedPackage(file, specifier) {
  if (specifier.startsWith('.')) return packageAt(posix.join(posix.dirname(file), specifier))
  if (specifier.startsWith('#adapters/')) return packageAt(specifier.slice(1))
  if (specifier.startsWith('#')) return packageAt(`packages/${specifier.slice(1)}`)
  return OWN_EXPORTS[specifier] ?? null
}

/** Finds every import, re-export, `import()`, `import('x').Type` and `require()`, and the text of every string. */
function parseFile(path, text) {
  const { program, errors } = parseSync(path, text)
  const file = {
    path,
    package: packageAt(path),
    imports: [],
    strings: [],
    syntaxErrors: errors.map(({ message }) => `${path}: ${message}`),
    placeOf: ({ start }) => `${path}:${text.slice(0, start).split('\n').length}`,
  }
  const visit = (node) => {
    if (typeof node !== 'object' || node === null) return
    const { start } = node
    const isRequire = node.type === 'CallExpression' && node.callee.name === 'require'
    const specifier = leadingText(isRequire ? node.arguments[0] : node.source)
    if (typeof specifier === 'string') {
      const typeOnly = (node.importKind ?? node.exportKind) === 'type'
      file.imports.push({ specifier, package: importedPackage(path, specifier), typeOnly, start })
    }
    if (node.type === 'TemplateElement') file.strings.push({ text: node.value.cooked ?? node.value.raw, start })
    if (node.type === 'Literal' && typeof node.value === 'string') file.strings.push({ text: node.value, start })
    // `versioned(id, 'event_rows')` names a version's table as `_v3_event_rows` does.
    if (node.type === 'CallExpression' && node.callee.name === 'versioned') {
      file.strings.push({ text: `_${leadingText(node.arguments[1]) ?? ''}`, start })
    }
    for (const key in node) visit(node[key])
  }
  visit(program)
  return file
}

/** The text of a specifier, or the fixed start of a computed one. */
function leadingText(node) {
  if (node?.type === 'BinaryExpression') return leadingText(node.left)
  return node?.type === 'TemplateLiteral' ? node.quasis[0].value.cooked : node?.value
}
