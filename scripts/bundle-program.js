// Joins the program into a few files, because Node takes a millisecond for each module that it loads.
// The command and every export are built together, so that they share one copy of each class.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'rolldown'

const root = fileURLToPath(new URL('..', import.meta.url))
const output = join(root, 'dist/bundle')
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))

const ENTRIES = {
  main: 'packages/cli/src/main.ts',
  supervisor: 'packages/sink/src/embedded/supervisor.ts',
  index: 'packages/cli/src/index.ts',
  adapter: 'packages/core/src/index.ts',
  conformance: 'packages/core/src/conformance/index.ts',
  testing: 'packages/engine/src/handlers/testing.ts',
}

/** Libraries of many small files that most starts need. They are copied in with all that they use. */
const COPIED = ['abitype', 'express', 'knex', 'lossless-json', 'pg', 'pino', 'prom-client', 'smol-toml', 'zod']

const packageOf = (specifier) => specifier.match(/^(@[^/]+\/)?[^/]+/)?.[0]

function isExternal(specifier, importer) {
  if (!/^[@a-z]/.test(specifier) || COPIED.includes(packageOf(specifier))) return false
  if (!relative(root, importer ?? root).includes('node_modules')) return packageOf(specifier) in manifest.dependencies
  // Drivers for other databases, which are never loaded.
  try {
    createRequire(importer).resolve(specifier)
    return false
  } catch {
    return true
  }
}

function licences(modules) {
  const folders = new Set(
    modules.flatMap((path) => path.match(/^.*node_modules[/\\](@[^/\\]+[/\\])?[^/\\]+/)?.[0] ?? []),
  )
  return [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
    const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry))
    return `== ${name} ${version} (${license})\n\n${file ? readFileSync(join(folder, file), 'utf8') : ''}`
  })
}

rmSync(output, { recursive: true, force: true })
const built = await build({
  cwd: root,
  input: ENTRIES,
  platform: 'node',
  external: isExternal,
  resolve: { conditionNames: ['chainsink-source', 'node', 'default'] },
  // As Node 21 and later have it. Without it, pg loads all of `fetch` to find out where it runs.
  transform: { define: { navigator: '{ userAgent: "Node.js" }' } },
  output: { dir: output, keepNames: true, comments: false },
})
const modules = built.output.flatMap((chunk) => chunk.moduleIds ?? [])
writeFileSync(join(output, 'LICENCES.txt'), licences(modules).join('\n'))
