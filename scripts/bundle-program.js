// Joins the program into a few files, because Node takes a millisecond for each module that it loads.
// The libraries that it imports are copied in, so that users install only the parts that are used.
// A library that is imported with `import()` gets a file of its own, which is loaded only then.
// The command and every export are built together, so that they share one copy of each class.
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { basename, join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'rolldown'
import { licencesOf } from './bundle-licences.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const output = join(root, 'dist/bundle')
const { devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))

const ENTRIES = {
  main: 'packages/cli/src/main.ts',
  index: 'packages/app/src/index.ts',
  adapter: 'packages/core/src/adapter-api.ts',
  conformance: 'packages/core/src/conformance/index.ts',
  testing: 'packages/engine/src/handlers/testing.ts',
}

/** It runs on loading, so it is built apart: the program must never come to import a part of it. */
const SUPERVISOR = { supervisor: 'packages/postgres/src/embedded/supervisor.ts' }

/** What adapters run on worker threads. Each is built apart, so that a thread loads nothing else. */
const THREAD_TASKS = readdirSync(join(root, 'adapters'))
  .map((family) => [`thread-${family}`, `adapters/${family}/src/thread-task.ts`])
  .filter(([, file]) => existsSync(join(root, file)))
  .map(([name, file]) => ({ [name]: file }))

/**
 * Libraries that are loaded from `node_modules`, and so must be in `dependencies`. The others there are
 * copied all the same: they are installed for the published types, and for the manual's examples.
 */
const NOT_COPIED = [
  // Its licence restricts who may use it, which ours does not.
  '@wharfkit/antelope',
  // It finds its compiler by a path.
  'jiti',
  // One of its inner files is patched, and found by a path.
  'kafkajs',
]

/** Modules of ours that find a library's file as they run, each with the file that takes its place. */
const STAND_INS = {
  'generated-service.ts': '@concordium/web-sdk/lib/esm/grpc-api/v2/concordium/service.js',
}

/**
 * Libraries' files that are read rather than imported, by their place in the bundle.
 * One that a library reads from its own folder, such as a `.wasm` file, goes at the top.
 */
const ASSETS = {
  'index_bg.wasm': '@concordium/rust-bindings/lib/dapp/node/cjs/index_bg.wasm',
  'swagger-ui/favicon-32x32.png': 'swagger-ui-dist/favicon-32x32.png',
  'swagger-ui/swagger-ui-bundle.js': 'swagger-ui-dist/swagger-ui-bundle.js',
  'swagger-ui/swagger-ui-bundle.js.LICENSE.txt': 'swagger-ui-dist/swagger-ui-bundle.js.LICENSE.txt',
  'swagger-ui/swagger-ui.css': 'swagger-ui-dist/swagger-ui.css',
}

const OWN_REQUIRE = 'const require = createRequire(import.meta.url)'
/** `resolve('x')` or `createRequire(import.meta.url)('x')`, which the bundler does not follow. */
const LOOK_UP = /(?:resolve|import\.meta\.url\))\(['`]([@a-z][^'`]*)/g

const packageOf = (specifier) => specifier.match(/^(@[^/]+\/)?[^/]+/)?.[0]
const inNodeModules = (file) => join(root, 'node_modules', file)
const isLibrary = (path) => relative(root, path).includes('node_modules')

function isExternal(specifier, importer) {
  if (!importer || !/^[@a-z]/.test(specifier)) return false
  if (!isLibrary(importer)) return NOT_COPIED.includes(packageOf(specifier))
  // What a library can do without, such as drivers for other databases.
  try {
    createRequire(importer).resolve(specifier)
    return false
  } catch (error) {
    return error.code === 'MODULE_NOT_FOUND'
  }
}

/** Shows the bundler the libraries that our modules would otherwise look for in `node_modules` as they run. */
const revealLibraries = {
  name: 'reveal-libraries',
  resolveId: {
    filter: { id: Object.keys(STAND_INS).map((name) => new RegExp(`/${name}$`)) },
    handler: (specifier) => inNodeModules(STAND_INS[basename(specifier)]),
  },
  // Only the global `require` is followed.
  transform: {
    filter: { id: /\.ts$/, code: OWN_REQUIRE },
    handler: (code) => code.replace(OWN_REQUIRE, ''),
  },
}

/** Such a look-up works in a clone, which has every library, and fails only once the package is installed. */
const refuseLookUps = {
  name: 'refuse-look-ups',
  transform: {
    filter: { id: /\.ts$/, code: 'import.meta' },
    handler(code, file) {
      for (const [, specifier] of code.matchAll(LOOK_UP)) {
        const name = packageOf(specifier)
        if (name in devDependencies) this.error(`${file} looks for ${name} as it runs, but users do not install it.`)
      }
    },
  },
}

rmSync(output, { recursive: true, force: true })
const options = {
  cwd: root,
  platform: 'node',
  external: isExternal,
  plugins: [revealLibraries, refuseLookUps],
  resolve: { conditionNames: ['chainsink-source', 'node', 'default'] },
  // As Node 21 and later have it. Without it, pg loads all of `fetch` to find out where it runs.
  transform: { define: { navigator: '{ userAgent: "Node.js" }' } },
  // Our own modules do nothing on loading, so an entry point brings in only the names that are used.
  treeshake: {
    moduleSideEffects: (id, isExternal) =>
      isExternal || relative(root, id).includes('node_modules') ? undefined : false,
  },
  output: { dir: output, keepNames: true, comments: false },
}
const built = await Promise.all([ENTRIES, SUPERVISOR, ...THREAD_TASKS].map((input) => build({ ...options, input })))
for (const [place, file] of Object.entries(ASSETS)) cpSync(inNodeModules(file), join(output, place))

const modules = built.flatMap(({ output: chunks }) => chunks).flatMap((chunk) => chunk.moduleIds ?? [])
writeFileSync(join(output, 'LICENCES.txt'), licencesOf([...modules, ...Object.values(ASSETS).map(inNodeModules)]))
