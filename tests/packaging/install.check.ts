import { execFile } from 'node:child_process'
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { expect, it } from 'vitest'
import { spawnNode } from '../support/child.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { untilEmbeddedStops } from '../support/embedded.ts'
import { minedNetwork } from '../support/networks.ts'
import { ROOT } from '../support/paths.ts'

const UNWANTED =
  /\.test\.|\.check\.|(^|\/)(tests?|devnet|bench|fixtures|data)\/|tsbuildinfo|\.chainsink|\.env$|(?<!\.d)\.tsx?$/

async function run(cwd: string, command: string, ...args: string[]) {
  // What `npm run` passes down would point an inner npm at the checkout.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
  )
  const env = { ...Object.fromEntries(inherited), SCARF_ANALYTICS: 'false', npm_config_prefer_offline: 'true' }
  return (await promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 })).stdout
}

/** Packing builds the checkout, so a run beside other tests is given a tarball that was made before them. */
async function pack(dir: string) {
  const [{ filename }] = JSON.parse(await run(ROOT, 'npm', 'pack', '--json', '--pack-destination', dir))
  return join(dir, filename)
}

function emptyProject() {
  const dir = mkdtempSync(join(tmpdir(), 'chainsink-install-'))
  closeAtEnd(async () => {
    await untilEmbeddedStops(join(dir, '.chainsink'))
    rmSync(dir, { recursive: true, force: true })
  })
  writeFileSync(join(dir, 'package.json'), '{ "private": true, "type": "module" }')
  return dir
}

async function expectWorkingInstall(dir: string, specifier: string) {
  await run(dir, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', specifier)
  const installed = join(dir, 'node_modules', 'chainsink')
  const files = readdirSync(installed, { recursive: true, encoding: 'utf8' }).filter(
    (path) => !/^node_modules/.test(path),
  )
  expect(files.filter((path) => UNWANTED.test(path))).toEqual([])
  expect(files).toEqual(expect.arrayContaining(['LICENSE', 'docs/reference/config.md', 'dist/config.schema.json']))
  const { exports } = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'))
  const imports = Object.keys(exports)
    .filter((path) => !path.endsWith('.json'))
    .map((path) => `import 'chainsink${path.slice(1)}'`)
  await run(dir, process.execPath, '--input-type=module', '--eval', imports.join('\n'))

  const chainsink = (...args: string[]) =>
    spawnNode([join(dir, 'node_modules', '.bin', 'chainsink'), ...args], { cwd: dir })
  const succeeds = async (...args: string[]) => {
    const child = chainsink(...args)
    expect(await child.exited, child.describe()).toBe(0)
    return child.stdout
  }
  // Every family, since each loads its libraries only when it is used.
  const networks = {
    ethereum: 'evm',
    stellar: 'soroban',
    near: 'near',
    concordium: 'concordium',
    wax: 'antelope',
  } as const
  let expected = 0
  for (const [name, chain] of Object.entries(networks)) {
    const network = await minedNetwork(chain, 5, 2)
    const { urls, rpc_urls: rpcUrls } = network.endpoints[0]!.keys
    const { address, standard } = network.contracts[0] as Record<string, string>
    const flags = [
      '--url',
      urls[0]!,
      ...(rpcUrls ? ['--rpc-url', rpcUrls[0]!] : []),
      '--start-block',
      `${network.firstBlock}`,
    ]
    if (name === 'ethereum') await succeeds('init', '--network', name, '--address', address!, ...flags)
    else await succeeds('add', name, address!, '--standard', standard!, '--name', name, ...flags)
    expected += network.transfers().filter(({ token }) => token === network.tokens[0]).length
  }
  expect(readFileSync(join(dir, '.chainsink', 'config.schema.json'), 'utf8')).toBe(
    readFileSync(join(installed, 'dist', 'config.schema.json'), 'utf8'),
  )

  const service = chainsink('start', '--port', '0')
  const { url } = await service.waitFor(() => service.logs.find(({ msg }) => msg === 'listening'))
  const get = async (path: string) => {
    const response = await fetch(new URL(path, url), { headers: { accept: 'text/html, */*' } })
    expect(response.status, path).toBe(200)
    return response.text()
  }
  const rows = async (view: string) => JSON.parse(await get(`/v1/views/${view}?limit=1000`)).data
  await service.waitFor(async () => (await rows('transfers')).length === expected)
  expect(await rows('alpha_transfer')).toHaveLength(5)
  for (const page of ['/', '/docs']) {
    const assets = [...(await get(page)).matchAll(/<(?:script|link)[^>]* (?:src|href)="(?!data:)([^"]+)"/g)]
    expect(assets.length, page).toBeGreaterThan(1)
    for (const [, asset] of assets) await get(asset!)
  }
  expect(await service.stop()).toBe(0)
}

it("works when installed from npm pack's tarball", async () => {
  const dir = emptyProject()
  await expectWorkingInstall(dir, process.env.CHAINSINK_TEST_TARBALL ?? (await pack(dir)))
})

it('works when installed from a git URL', async () => {
  const commit = (await run(ROOT, 'git', 'rev-parse', 'HEAD')).trim()
  await expectWorkingInstall(emptyProject(), `git+${pathToFileURL(ROOT).href.replace(/\/$/, '')}#${commit}`)
})
