// Writes the files that the dashboard's page loads. Types are checked apart, by `tsc -p packages/dashboard`.
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'rolldown'

const root = fileURLToPath(new URL('..', import.meta.url))
const source = join(root, 'packages/dashboard/src')
const output = join(root, 'dist/packages/dashboard')
const font = join(root, 'node_modules/@fontsource-variable/inter')

/** In the order of the cascade. The styles of single pages follow them. */
const SHARED_STYLES = ['base', 'layout', 'controls', 'data', 'charts'].map((name) => `${name}.css`)
const STYLES = [...new Set([...SHARED_STYLES, ...readdirSync(join(source, 'styles')).sort()])]
  .filter((name) => name.endsWith('.css'))
  .map((name) => join(source, 'styles', name))
const LICENCES = [join(root, 'node_modules/preact/LICENSE'), join(font, 'LICENSE')]

const concatenate = (files) => files.map((file) => readFileSync(file, 'utf8')).join('\n')

await build({
  input: join(source, 'main.tsx'),
  tsconfig: join(source, '../tsconfig.json'),
  platform: 'browser',
  resolve: { conditionNames: ['chainsink-source', 'browser', 'import', 'default'] },
  output: { file: join(output, 'app.js'), minify: true },
})
writeFileSync(join(output, 'app.css'), concatenate(STYLES))
writeFileSync(join(output, 'LICENCES.txt'), concatenate(LICENCES))
copyFileSync(join(source, 'icon.svg'), join(output, 'icon.svg'))
copyFileSync(join(font, 'files/inter-latin-wght-normal.woff2'), join(output, 'inter.woff2'))
