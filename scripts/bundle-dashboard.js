// Writes the files that the dashboard's page loads. Types are checked apart, by `tsc -p packages/dashboard`.
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'rolldown'
import { licencesOf } from './bundle-licences.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const source = join(root, 'packages/dashboard/src')
const output = join(root, 'dist/packages/dashboard')
const font = join(root, 'node_modules/@fontsource-variable/inter')

/** In the order of the cascade. The styles of single pages follow them. */
const SHARED_STYLES = ['base', 'layout', 'controls', 'data', 'charts'].map((name) => `${name}.css`)
const STYLES = [...new Set([...SHARED_STYLES, ...readdirSync(join(source, 'styles')).sort()])]
  .filter((name) => name.endsWith('.css'))
  .map((name) => join(source, 'styles', name))
/** The editor is loaded only by the SQL console. */
const SCRIPTS = ['app.js', 'editor.js']

const concatenate = (files) => files.map((file) => readFileSync(file, 'utf8')).join('\n')

const { output: chunks } = await build({
  input: join(source, 'main.tsx'),
  tsconfig: join(source, '../tsconfig.json'),
  platform: 'browser',
  resolve: { conditionNames: ['chainsink-source', 'browser', 'import', 'default'] },
  output: { dir: output, entryFileNames: 'app.js', chunkFileNames: '[name].js', minify: true },
})
const scripts = chunks.map(({ fileName }) => fileName).sort()
if (scripts.join() !== SCRIPTS.join()) throw new Error(`The API serves only ${SCRIPTS}, but the build made ${scripts}.`)
writeFileSync(join(output, 'app.css'), concatenate(STYLES))
const modules = [...chunks.flatMap(({ moduleIds }) => moduleIds), join(font, 'index.css')]
writeFileSync(join(output, 'LICENCES.txt'), licencesOf(modules))
copyFileSync(join(source, 'icon.svg'), join(output, 'icon.svg'))
copyFileSync(join(font, 'files/inter-latin-wght-normal.woff2'), join(output, 'inter.woff2'))
