import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import express from 'express'
import type { Locator, Page } from 'playwright-core'
import { build } from 'rolldown'
import { afterEach, beforeAll, expect, it } from 'vitest'
import { type Client, createClient } from '#client'
import { type Anvil, type DeployedContract, startAnvil } from '#devnet/anvil'
import { compileWorkshop } from '#devnet/workshop'
import { block, openStore } from '../../packages/api/src/test/store.ts'
import { createKey } from '../support/admin.ts'
import { describeInBrowser, openPage } from '../support/browser.ts'
import { spawnNode } from '../support/child.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { codeBlocks } from '../support/docs.ts'
import { ROOT } from '../support/paths.ts'
import { createProject, type RunningCli } from '../support/project.ts'
import { until } from '../support/until.ts'

const HTML = '<img src=x onerror=alert(1)>'
const MINTED = 1_234_567_890_123_456_789_012_345n

let anvil: Anvil
let usdc: DeployedContract
let cli: RunningCli
let key: string
let client: Client
let tab: Awaited<ReturnType<typeof openPage>>
let page: Page
let [ann, bob] = ['', '']
const hashes = { routed: '', refused: '' }

async function host(app: express.Express) {
  const server = app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  closeAtEnd(async () => server.close().closeAllConnections())
  return `http://127.0.0.1:${(server.address() as any).port}`
}

const card = (name: string) => page.getByRole('region', { name, exact: true })
const rowOf = (within: Locator, text: string | RegExp) => within.locator('tbody tr', { hasText: text })
const press = (within: Page | Locator, name: string) => within.getByRole('button', { name, exact: true }).click()
const follow = (name: string) => page.getByRole('link', { name, exact: true }).click()
const sees = (within: Page | Locator, text: string | RegExp) => within.getByText(text).first().waitFor()

async function search(text: string) {
  await page.getByRole('heading', { level: 1 }).click()
  await page.keyboard.press('/')
  await page.keyboard.insertText(text)
  await page.keyboard.press('Enter')
}

/** Presses a button, fills in its dialog and confirms. */
async function act(within: Page | Locator, label: string, fields: Record<string, string> = {}) {
  await press(within, label)
  const dialog = page.getByRole('dialog')
  for (const [name, value] of Object.entries(fields)) await dialog.getByLabel(name, { exact: true }).fill(value)
  await press(dialog, label)
  return dialog
}

describeInBrowser('the dashboard', () => {
  beforeAll(async () => {
    anvil = await startAnvil()
    closeAtEnd(anvil.close)
    ;[ann, bob] = anvil.accounts
    const old = await anvil.deploy('Erc20', 'Old', 'OLD')
    await old.send(ann, 'mint', ann, 10n ** 19n)
    usdc = await anvil.deploy('Erc20', HTML, '<b>$</b>')
    const workshop = await compileWorkshop()
    const [vault, router] = [await anvil.deploy(workshop.Vault), await anvil.deploy(workshop.Router)]
    const items = await anvil.deploy('Erc721', 'Items', 'ITEM')
    await items.send(ann, 'mint', ann, 1n)
    await usdc.send(ann, 'mint', ann, MINTED)
    await old.send(ann, 'transfer', bob, 10n ** 18n)
    const routed = { ...router.transaction(ann, 'tryBoth', vault.address, bob), value: '0x20' } as const
    hashes.routed = (await anvil.send(routed)).transactionHash
    hashes.refused = (await vault.send(ann, 'refuse', HTML)).transactionHash

    const source = { chain: 'evm', urls: [anvil.url], start_block: usdc.block, poll_interval_ms: 50 }
    const contracts = [
      { name: 'usdc', address: usdc.address, standard: 'erc20' },
      { name: 'old', address: old.address, standard: 'erc20' },
      { name: 'vault', address: vault.address, abi: 'vault.json' },
      // The wrong ABI, which makes a dead letter.
      { address: items.address, abi: ['event Transfer(address indexed from, address indexed to, uint256 value)'] },
    ]
    const files = { 'vault.json': JSON.stringify(vault.abi), 'views/notes.sql': `select '${HTML}' as "<i>note</i>"` }
    const project = await createProject({ sources: { eth: { ...source, contracts } } }, { files })
    expect((await project.run('start', '--once')).code).toBe(0)
    project.writeConfig({
      app_version: '1.1.0',
      auto_activate: false,
      api: { require_key: true, cors_origins: ['*'] },
      delivery: { allow_private_addresses: true },
      sources: { eth: { ...source, contracts: [...contracts, { address: router.address }] } },
    })
    ;[key, cli, tab] = await Promise.all([
      createKey(project, '--admin'),
      project.start(),
      openPage({ reducedMotion: 'reduce' }),
    ])
    client = createClient({ url: cli.url, key })
    page = tab.page
  })

  afterEach(async () => {
    expect(await page.locator('main img, main td b, main th i').count()).toBe(0)
    expect([...tab.origins]).toEqual([cli.url])
    // The browser logs every refusal, and the tests ask for some.
    expect(tab.errors.filter((error) => !error.startsWith('Failed to load resource'))).toEqual([])
  })

  it('asks for a key, and then shows how indexing stands', async () => {
    await page.goto(cli.url)
    await page.getByLabel('API key').fill(key)
    await page.keyboard.press('Enter')
    await rowOf(card('Sources'), new RegExp(`eth.*live100%${await anvil.head()}0`)).waitFor()
    await rowOf(card('Version 1.1.0'), '100%').waitFor()
    await page.getByRole('slider', { name: 'Lag over time' }).focus()
    await sees(card('Lag').locator('.tip'), 'eth 0')
    await press(page, 'Daily')
    await page.locator('[aria-label="Events over time"][aria-valuetext*="eth"]').waitFor()

    const policy = (await cli.get('/', { headers: { 'x-api-key': key } })).headers.get('content-security-policy')
    expect(policy).toMatch(/^default-src 'none'(?!.*(unsafe|\*|http))/)
  })

  it('says why a source that is up to date shows nothing', async () => {
    expect(await page.getByRole('alert').count()).toBe(0)
    const status = await client.status()
    const json = { ...status, sources: status.sources.map((source) => ({ ...source, events: 0 })) }
    await page.route('**/v1/status', (route) => route.fulfill({ json }))
    await sees(page.getByRole('alert'), `there is no event since block ${usdc.block} of eth.`)
    await page.unroute('**/v1/status')
  })

  it('follows filtered events, and shows a retracted one going', async () => {
    await follow('Events')
    await page.getByLabel('Argument').fill(`to=${bob}`)
    await page.getByLabel('Contract').fill('usdc')
    await page.keyboard.press('Enter')
    const feed = card('Live feed')
    await sees(feed, 'No event matches yet')
    expect(await page.locator(':focus').getAttribute('name')).toBe('contract')
    await usdc.send(ann, 'transfer', bob, 4242n)
    await rowOf(feed, /value 4242.*seen/).waitFor()

    await anvil.reorg(1, [[usdc.transaction(ann, 'transfer', bob, 7n), 0]])
    await anvil.mine()
    await rowOf(feed, /value 4242.*retracted/).waitFor()
    await rowOf(feed, 'value 7').waitFor()
    await rowOf(feed, 'value 4242').waitFor({ state: 'detached' })
    await sees(feed, '1 event retracted')
    expect(await feed.locator('tbody tr').count()).toBe(1)
  })

  it('finds an account, a contract and a transaction, with HTML from the chain left as text', async () => {
    await search(ann.toUpperCase().replace('X', 'x'))
    await rowOf(card('Balances'), '1,234,567.890123456789012338 <b>$</b>complete').waitFor()
    await rowOf(card('Balances'), '-1 OLDpartial').waitFor()
    await follow('Transfers')
    await rowOf(card('Transfers'), '0.000000000000000007 <b>$</b>').waitFor()
    await follow('Activities')

    const sent = rowOf(card('Activities'), /^transfer.*eth.*0\.000000000000000007 <b>\$<\/b>\s*–$/)
    await sent.waitFor()
    await rowOf(card('Activities'), /^mint.*–1,234,567.890123456789012345 /).waitFor()
    const [history] = await Promise.all([page.waitForEvent('download'), follow('CSV')])
    expect(readFileSync(await history.path(), 'utf8')).toContain(',1234567.890123456789012345,')
    await sent.getByRole('link').first().click()
    const parties = card('Activities in the transaction')
    await rowOf(parties, new RegExp(`${bob.slice(-6)}.*–0\\.000000000000000007`)).waitFor()
    expect(await parties.locator('tbody tr').count()).toBe(2)

    await search('usdc')
    await page.getByRole('heading', { name: HTML }).waitFor()
    await rowOf(card('Holders'), '1,234,567.890123456789012338').waitFor()
    await follow('Contract')
    await card('Events of the contract').getByRole('button', { name: 'Transfer' }).last().press('Enter')
    await sees(page.locator('.details'), String(MINTED))

    await search(hashes.routed)
    await sees(card('Call tree'), 'TooMuch(asked: 7, limit: 1)')
    await sees(card('Call tree').locator('.log'), 'Paid')
    await rowOf(card('Events of the transaction'), 'Paid').first().waitFor()
    await search(hashes.refused)
    await sees(card('Call tree'), `Reverted: ${HTML}`)

    await search(`${HTML}!`)
    await sees(page, 'Nothing found')
  })

  it('browses, filters, charts and downloads a view', async () => {
    await page.route('**/v1/views', (route) => route.abort(), { times: 1 })
    await follow('Views')
    await sees(page.getByRole('alert'), 'The server cannot be reached.')
    await rowOf(card('events'), /\d{4}-\d\d-\d\d \d\d:\d\d:\d\d/)
      .first()
      .waitFor()
    const names = await page.getByRole('navigation', { name: 'Views' }).getByRole('link').allTextContents()
    expect(names.slice(0, 5)).toEqual(['events', 'transfers', 'balances', 'tokens', 'activities'])
    await follow('notes')
    await rowOf(card('notes'), HTML).waitFor()
    await follow('usdc_transfer')
    await card('usdc_transfer').waitFor()
    const filter = async (value: string) => {
      await page.locator('[name=column]').selectOption('value')
      await page.locator('[name=test]').selectOption('>')
      await page.getByLabel('Value', { exact: true }).fill(value)
      await press(page, 'Add filter')
    }
    await filter('much')
    await sees(page.getByRole('alert'), /value/)
    await filter('7')
    await rowOf(card('usdc_transfer'), String(MINTED)).waitFor()
    expect(await page.locator('tbody tr').count()).toBe(1)

    const [download] = await Promise.all([page.waitForEvent('download'), follow('CSV')])
    const lines = readFileSync(await download.path(), 'utf8')
      .trim()
      .split('\n')
    expect(lines).toEqual([expect.stringContaining('block_number'), expect.stringContaining(`,${MINTED},`)])

    await press(page, 'Chart')
    await page.locator('[name=x]').selectOption('to')
    await page.locator(`[aria-valuetext="${ann}: rows 1"]`).waitFor()
  })

  it('says how to switch SQL on', async () => {
    await follow('SQL')
    await sees(page, /not the embedded one.*api\.sql\.enabled = true/)
  })

  it('unlocks the controls with an admin key, and pauses and rescans', async () => {
    await follow('Admin')
    await page.getByLabel('Admin key').fill('csk_wrong')
    await press(page, 'Unlock')
    await sees(page.getByRole('alert'), 'The key is unknown')
    await page.getByLabel('Admin key').fill(key)
    await press(page, 'Unlock')

    await press(card('Sources'), 'Pause')
    await sees(card('Sources').locator('table'), 'paused')
    expect((await client.status()).sources[0]?.state).toBe('paused')
    await press(card('Sources'), 'Resume')
    const dialog = await act(page, 'Rescan', { 'From block': '900', 'To block': '901' })
    await dialog.getByRole('alert').waitFor()
    await page.keyboard.press('Escape')
    await act(page, 'Rescan', { 'From block': String(usdc.block), 'To block': String(usdc.block + 5) })
    await rowOf(card('Jobs'), 'rescandone').waitFor()
  })

  it('resolves a dead letter, and manages subscriptions and keys', async () => {
    await follow('Dead letters')
    await card('Dead letters').locator('table').waitFor()
    await press(card('Dead letters'), 'Retry')
    await rowOf(card('Jobs'), 'retry dead lettersdone').waitFor()
    await act(card('Dead letters'), 'Resolve')
    await sees(page, 'No open dead letters')
    expect((await client.admin.deadLetters({ resolved: true })).total).toBe(1)

    const hook = await host(express().use((_request, response) => void response.end()))
    await follow('Subscriptions')
    await act(page, 'Add webhook', { Name: 'payments', URL: hook, Contract: 'usdc' })
    await press(rowOf(card('Subscriptions'), 'payments'), 'Pause')
    await rowOf(card('Subscriptions'), 'paymentspaused').waitFor()
    expect(await client.admin.subscriptions()).toMatchObject([{ filter: { contract: 'usdc' }, destination: hook }])
    await act(page, 'Delete')
    await sees(page, 'No subscriptions yet')

    await follow('Keys')
    const dialog = await act(page, 'Create key', { Name: HTML })
    const reader = createClient({
      url: cli.url,
      key: await dialog.getByRole('textbox', { name: 'The new key' }).inputValue(),
    })
    await expect(reader.admin.keys()).rejects.toMatchObject({ code: 'forbidden' })
    await press(dialog, 'Close')
    await act(rowOf(card('Keys'), HTML), 'Revoke')
    await rowOf(card('Keys'), 'revoked').waitFor()
    await expect(reader.status()).rejects.toMatchObject({ code: 'unauthorized' })
  })

  it('compares and activates a version', async () => {
    await follow('Versions')
    await press(page, 'Compare')
    await sees(page.getByRole('dialog'), '2 events added, 0 removed, 0 changed.')
    await page.locator('dialog summary').first().click()
    await press(page, 'Close')
    await act(page, 'Activate')
    await rowOf(card('Versions'), '1.1.0active').waitFor()
    expect((await client.status()).app_version).toBe('1.1.0')
  })

  it('fits a phone, and keeps the theme that was chosen', async () => {
    await page.setViewportSize({ width: 360, height: 740 })
    for (const route of ['', 'events', 'views', `search?q=${hashes.routed}`, 'admin?tab=Keys']) {
      await page.goto(`${cli.url}/#/${route}`)
      await until(
        async () => (await page.locator('table').count()) > 0 && (await page.locator('.loading').count()) === 0,
      )
      expect(await page.evaluate('document.documentElement.scrollWidth'), route).toBe(360)
    }
    const ground = () => page.evaluate('getComputedStyle(document.body).backgroundColor')
    const light = await ground()
    await press(page, 'Switch between light and dark')
    await page.reload()
    await sees(page, 'These controls need an admin key')
    expect(await ground()).not.toBe(light)
  })

  it("runs the guide's code", async () => {
    const [reading, list, changes, socket, ...unrun] = ['api', 'dashboards', 'streams']
      .flatMap((guide) => codeBlocks(`guides/${guide}.md`, 'js'))
      .map((code) => code.replaceAll('localhost:3000', new URL(cli.url).host))
    expect(unrun).toEqual([])
    const run = (code = '') =>
      spawnNode(['--input-type=module', '-e', code], { cwd: ROOT, env: { CHAINSINK_KEY: key } })
    const [reader, follower] = [run(reading), run(changes)]
    expect(await reader.exited, reader.stderr).toBe(0)
    expect(reader.stdout).toContain(`3 of 3 transfers\n${ann} 1234567.890123456789012338 <b>$</b>\n`)
    expect(reader.stdout).toMatch(/400 bad_parameter .*valeu/)
    await anvil.mine(70)
    await follower.waitFor(() => follower.stdout.includes('3 held; final up to'))
    await follower.kill()
    const { token } = await client.createToken()
    const listener = run(`import { WebSocket } from 'ws'\n${socket!.replace('/ws', `/ws?access_token=${token}`)}`)
    await listener.waitFor(() => listener.stdout.includes("type: 'subscribed'"))
    await listener.kill()

    const input = join(ROOT, 'list.js')
    const plugins = [
      {
        name: 'guide',
        resolveId: (id: string) => (id === input ? id : null),
        load: (id: string) => (id === input ? list : null),
      },
    ]
    const { output } = await build({ input, plugins, platform: 'browser', write: false })
    const site = express()
      .get('/token', async (_request, response) => void response.json(await client.createToken()))
      .get('/list.js', (_request, response) => void response.type('js').send(output[0].code))
      .get('/', (_request, response) => void response.send('<body><script type="module" src="list.js"></script>'))
    const own = await openPage()
    await own.page.goto(await host(site))
    await sees(own.page, `${MINTED} to ${ann}`)
    await usdc.send(ann, 'transfer', bob, 99n)
    await sees(own.page.locator('li').first(), `99 to ${bob} (not final)`)
    await own.page.close()
  })

  it('says so when the server has gone', async () => {
    await follow('Events')
    await sees(card('Live feed'), /^live$/)
    await cli.stop()
    await sees(page.getByRole('alert'), 'The server cannot be reached. What you see may be out of date.')
    await sees(card('Live feed'), 'reconnecting')
  })

  it('works under a mount path, from an empty database on', async () => {
    const store = await openStore()
    const url = await host(express().use('/chain', store.router))
    const mounted = await openPage()
    await mounted.page.goto(`${url}/chain`)
    await sees(mounted.page, 'No sources yet')
    await (await store.addSource('near')).commit([block(1, [{ name: HTML, contract: HTML, args: { [HTML]: HTML } }])])
    await press(mounted.page, HTML)
    expect(await mounted.page.locator('.details .tree').textContent()).toBe(HTML + HTML)
    expect([await mounted.page.locator('main img').count(), mounted.errors]).toEqual([0, []])

    const index = await fetch(`${url}/chain`, { headers: { accept: 'application/json' } })
    expect(await index.json()).toMatchObject({ links: { events: '/chain/v1/events' } })
  })
})
