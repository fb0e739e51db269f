import { execFile } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { expect, it } from 'vitest'
import { PAGES, proseOf } from '../support/docs.ts'
import { ROOT } from '../support/paths.ts'

it('ships every example that the manual links to, whole, and links to every example', async () => {
  const { stdout } = await promisify(execFile)('npm', ['pack', '--dry-run', '--json', '--ignore-scripts'], {
    cwd: ROOT,
  })
  const shipped: string[] = JSON.parse(stdout)[0].files.map(({ path }: { path: string }) => path)
  const targets = PAGES.filter((page) => !page.startsWith('../examples')).flatMap((page) =>
    [...proseOf(page).matchAll(/\]\(([^)#]+)/g)].map(([, path]) => join('docs', dirname(page), path!)),
  )
  const linked = [...new Set(targets.flatMap((target) => /^examples\/([^/]+)/.exec(target)?.[1] ?? []))].sort()
  expect(linked).toEqual(readdirSync(join(ROOT, 'examples')).sort())
  for (const name of linked) {
    // Running an example leaves its database, and what Foundry compiles, in folders beside these files.
    const files = readdirSync(join(ROOT, 'examples', name), { withFileTypes: true }).filter(
      (entry) => entry.isFile() && !entry.name.startsWith('.'),
    )
    const own = shipped.filter((path) => path.startsWith(`examples/${name}/`))
    expect(own.sort()).toEqual(files.map((file) => `examples/${name}/${file.name}`).sort())
  }
})
