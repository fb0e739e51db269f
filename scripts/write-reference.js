// Writes the generated pages of the manual from the compiled package.
import { writeFileSync } from 'node:fs'
import { GENERATED_PAGES } from './reference/index.js'

for (const [page, render] of Object.entries(GENERATED_PAGES)) {
  writeFileSync(new URL(`../docs/${page}`, import.meta.url), await render())
}
