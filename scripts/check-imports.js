// Checks that imports between packages point one way: node scripts/check-imports.js [ROOT]
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join, posix, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseSync } from 'rolldown/utils'

/** What each package may import besides itself. `adapters` stands for any one adapter. */
const ALLOWED = {
  core: [],
  adapters: ['core'],
  postgres: ['core', 'query'],
  sink: ['core', 'postgres', 'query', 'views', 'delivery'],
  query: ['core', 'postgres', 'sink', 'views'],
  views: ['core', 'postgres', 'sink', 'query'],
  engine: ['core', 'postgres', 'sink', 'query', 'views'],
  delivery: ['core', 'postgres', 'sink', 'query'],
  client: [],
  dashboard: ['client'],
  api: ['core', 'postgres', 'sink', 'query', 'views', 'delivery', 'dashboard'],
  app: ['core', 'adapters', 'postgres', 'sink', 'query', 'views', 'engine', 'delivery', 'api'],
  cli: ['core', 'postgres', 'sink', 'query', 'views', 'engine', 'delivery', 'api', 'app'],
  devnet: ['core', 'adapters'],
}

const OWN_EXPORTS = {
  chainsink: 'app',
  'chainsink/adapter': 'core',
  'chainsink/client': 'client',
  'chainsink/conformance': 'core',
}
const TEST_CODE = /\.test\.[cm]?[jt]sx?$|(^|\/)tests?\//

const layerOf = (name) => name.split('/')[0]

/** The package that a path from the root lies in, such as `core` or `adapters/evm`. */
function packageAt(path) {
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

/** The text of a specifier, or the fixed start of a computed one. */
function leadingText(node) {
  if (node?.type === 'BinaryExpression') return leadingText(node.left)
  return node?.type === 'TemplateLiteral' ? node.quasis[0].value.cooked : node?.value
}

/** Every import, re-export, `import()`, `import('x').Type` and `require()` below a syntax node. */
function* importsIn(node) {
  if (typeof node !== 'object' || node === null) return
  const isRequire = node.type === 'CallExpression' && node.callee.name === 'require'
  const specifier = leadingText(isRequire ? node.arguments[0] : node.source)
  const typeOnly = (node.importKind ?? node.exportKind) === 'type'
  if (typeof specifier === 'string') yield { specifier, typeOnly, start: node.start }
  for (const child of Object.values(node)) yield* importsIn(child)
}

function* problemsIn(file, text) {
  const own = packageAt(file)
  const allowed = ALLOWED[layerOf(own)]
  if (!allowed) return yield `${file}: add the package ${own} to scripts/check-imports.js`
  const { program, errors } = parseSync(file, text)
  for (const { message } of errors) yield `${file}: ${message}`
  for (const { specifier, typeOnly, start } of importsIn(program)) {
    const target = importedPackage(file, specifier)
    // A path into node_modules breaks once the package is installed, but types are gone by then.
    if (target === 'node_modules' && typeOnly) continue
    if (target === null || target === own || allowed.includes(layerOf(target))) continue
    yield `${file}:${text.slice(0, start).split('\n').length}: ${own} may not import ${target} ("${specifier}")`
  }
}

const root = process.argv[2] ?? fileURLToPath(new URL('..', import.meta.url))
const files = ['adapters', 'packages']
  .filter((folder) => existsSync(join(root, folder)))
  .flatMap((folder) => readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name)))
  .map((path) => path.replaceAll(sep, '/'))
  .filter((path) => /\.[cm]?[jt]sx?$/.test(path) && !TEST_CODE.test(path))
const problems = files.flatMap((file) => [...problemsIn(file, readFileSync(join(root, file), 'utf8'))])
if (files.length === 0) problems.push(`No source files in ${root}`)

process.stdout.write(`${problems.join('\n') || `Imports point the right way in ${files.length} files.`}\n`)
process.exitCode = problems.length > 0 ? 1 : 0
