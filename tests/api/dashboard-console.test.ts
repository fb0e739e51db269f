import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Locator, Page } from 'playwright-core'
import { getAddress } from 'viem'
import { afterEach, beforeAll, expect, it } from 'vitest'
import { type Anvil, type DeployedContract, startAnvil } from '#devnet/anvil'
import { createKey } from '../support/admin.ts'
import { describeInBrowser, openPage } from '../support/browser.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { codeBlocks } from '../support/docs.ts'
import { createProject, type Project, type RunningCli } from '../support/project.ts'
import { until } from '../support/until.ts'

const HTML = '<img src=x onerror=alert(1)>'
const MINTED = 1_234_567_890_123_456_789_012_345n
const WHOLE = '1234567.890123456789012345'

let anvil: Anvil
let coin: DeployedContract
let project: Project
let cli: RunningCli
let tab: Awaited<ReturnType<typeof openPage>>
let page: Page
let ann = ''
const scripts: string[] = []

const card = (name: string) => page.getByRole('region', { name, exact: true })
const press = (name: string, within: Page | Locator = page) => within.getByRole('button', { name, exact: true }).click()
const sees = (within: Page | Locator, text: string | RegExp) => within.getByText(text).first().waitFor()
const reads = (text: string) => page.locator(`[aria-valuetext$="${text}"]`).waitFor()
const editor = () => page.getByRole('textbox', { name: 'SQL' })
const open = (route: string, params = {}) => page.goto(`${cli.url}/#/${route}?${new URLSearchParams(params)}`)
const fileText = (path: string) => readFileSync(join(project.dir, path), 'utf8')
const tiles = () => page.locator('.tile h2').allTextContents()

async function write(sql: string) {
  await editor().press('ControlOrMeta+a')
  await page.keyboard.insertText(sql)
}

async function run(sql: string) {
  await write(sql)
  await page.keyboard.press('Control+Enter')
}

/** Presses a button, fills in its dialog and confirms. */
async function act(label: string, fields: Record<string, string> = {}) {
  await press(label)
  const dialog = page.getByRole('dialog')
  for (const [name, value] of Object.entries(fields)) {
    const field = dialog.getByLabel(name, { exact: true })
    await (name === 'Add to board' ? field.selectOption(value) : field.fill(value))
  }
  await press(label, dialog)
  return dialog
}

describeInBrowser('the SQL console and the boards', () => {
  beforeAll(async () => {
    anvil = await startAnvil()
    closeAtEnd(anvil.close)
    ann = anvil.accounts[0] as string
    coin = await anvil.deploy('Erc20', 'Coin', HTML)
    await coin.send(ann, 'mint', ann, MINTED)
    const contracts = [{ name: 'coin', address: coin.address, standard: 'erc20' }]
    const eth = { chain: 'evm', urls: [anvil.url], start_block: coin.block, poll_interval_ms: 50, contracts }
    const files = {
      'views/many.sql': `select date '2024-05-01' + n / 1000 as day, 2 as sold from generate_series(0, 2499) n`,
    }
    const api = { sql: { enabled: true, max_rows: 3_000 } }
    project = await createProject({ api, sources: { eth } }, { embedded: true, files })
    ;[cli, tab] = await Promise.all([project.start(), openPage({ reducedMotion: 'reduce', timezoneId: 'Asia/Tokyo' })])
    page = tab.page
    page.on('request', (request) => request.resourceType() === 'script' && scripts.push(request.url()))
    await until(async () => (await cli.get('/v1/tokens')).body.data?.[0]?.symbol)
  })

  afterEach(async () => {
    expect(await page.locator('main img').count()).toBe(0)
    expect([...tab.origins]).toEqual([cli.url])
    // The browser logs every refusal, and the tests ask for some. A breach of the page's policy would be here too.
    expect(tab.errors.filter((error) => !error.startsWith('Failed to load resource'))).toEqual([])
  })

  it('charts all rows of a view, and keeps the chart in the address', async () => {
    await open('views', { name: 'many' })
    await press('Chart')
    await reads('2024-05-03: sold 1,000')
    await page.getByLabel('Measure').selectOption('')
    await reads('2024-05-03: rows 500')
    await page.reload()
    await sees(page, 'A count of all 2,500 rows')
    await open('views', { name: 'daily_token_volume', chart: 'bars' })
    await reads(`${HTML} 1,234,567.890123456789012345`)
    expect(scripts.join()).not.toContain('editor.js')
  })

  it('completes names from the catalog, and shows exact values', async () => {
    await page.getByRole('link', { name: 'SQL', exact: true }).click()
    await editor().pressSequentially('select  from coin_tr')
    await page.getByRole('option', { name: 'coin_transfer' }).click()
    await page.keyboard.press('Home')
    for (const _ of 'select ') await page.keyboard.press('ArrowRight')
    await page.keyboard.type('to')
    await page.getByRole('option', { name: /^to\s*text$/ }).click()
    await page.keyboard.type(', value, whole_value, 4/2 ')
    expect(await editor().textContent()).toBe('select "to", value, whole_value, 4/2  from coin_transfer')
    await press('Run')
    await sees(card('Result'), '1 row in')
    expect(await page.locator('tbody td').allTextContents()).toEqual(['1', ann, String(MINTED), WHOLE, '2'])

    await run(
      `select n, n, symbol, '=1' as "${HTML}" from tokens, unnest('{9007199254740992,9007199254740993}'::int8[]) n`,
    )
    await press('n (2)')
    await sees(page.locator('tbody tr').first(), '9007199254740993')
    const [download] = await Promise.all([page.waitForEvent('download'), press('CSV')])
    expect(readFileSync(await download.path(), 'utf8')).toContain(
      `\r\n9007199254740993,9007199254740993,${HTML},'=1\r\n`,
    )
  })

  it('marks an error, and says why a result is empty or cut', async () => {
    await run(`select '😀😀😀😀',\n  sourc from events`)
    await sees(page.getByRole('alert'), 'column "sourc" does not exist')
    await press('Line 2, column 3')
    expect(await page.locator('.cm-error').textContent()).toBe('sourc')
    await run('select 1 +')
    await press('Line 1, column 11')

    await write('select amount from transfers where to_address = $1')
    await page.getByLabel('$1').fill(getAddress(ann))
    await press('Run')
    await sees(page.getByRole('alert'), `is stored as '${ann}'`)
    await run('select generate_series(1, 3001)')
    await sees(page.getByRole('alert'), "cut at the server's limit of rows, so this shows only its first 3,000 rows")
  })

  it('charts the whole result by series, and keeps the chart in the address', async () => {
    await run(`select timestamp '2024-05-01' + n / 2 * interval '1 hour' as at, (array[symbol, 'b'])[n % 2 + 1] as kind, n,
      -n as minus from tokens, generate_series(0, 2999) n`)
    await sees(card('Result'), 'minus')
    await press('lines')
    await reads(`2024-07-02 11:00:00: ${HTML} 2,998, b 2,999`)
    await press('minus')
    await page.getByLabel('Series').selectOption('')
    await reads(': n 5,997, minus -5,997')
    await page.reload()
    await sees(card('Result'), 'Rows with the same at are added up.')
    await press('n', page.locator('figcaption'))
    await reads(': minus -5,997')
    await open('sql', { q: 'select symbol, whole_amount from token_balances', chart: 'pie', live: 1 })
    await sees(page.locator('.pie'), '100.0%')
  })

  it('saves a query to a board that follows the chain', async () => {
    await open('sql', { q: 'select count(*) as moves from transfers', chart: 'number' })
    await sees(page.locator('.figure'), '1')
    await sees(await act('Save', { Title: 'Moves', 'File name': '../moves' }), 'must be up to 64 letters')
    await page.keyboard.press('Escape')
    await act('Save', { Title: `Moves ${HTML}`, 'File name': 'moves', 'Add to board': 'main' })
    await sees(page, 'queries/moves.sql')
    expect(fileText('queries/moves.sql')).toBe(
      `-- title: Moves ${HTML}\n-- chart: number\n\nselect count(*) as moves from transfers\n`,
    )

    await page.goto(cli.url)
    await sees(card(`Moves ${HTML}`), /^1$/)
    await coin.send(ann, 'mint', ann, 1n)
    await sees(card(`Moves ${HTML}`), /^2$/)
  })

  it("shows the guide's files and bad ones, and arranges the tiles", async () => {
    const [volume = ''] = codeBlocks('guides/dashboards.md', 'sql')
    const [board = ''] = codeBlocks('guides/dashboards.md', 'toml')
    project.writeFile('queries/volume.sql', volume)
    project.writeFile('queries/slip.sql', '-- chart: pies\nselect 1')
    project.writeFile('queries/wrong.sql', 'select nothing_')
    project.writeFile(
      'boards/main.toml',
      board + ['slip', 'wrong', 'gone'].map((name) => `\n[[tiles]]\nquery = "${name}"`).join(''),
    )
    await reads(`${HTML} 1,234,567.890123456789012346`)
    await sees(card('slip'), 'queries/slip.sql:1: chart "pies" is unknown. Did you mean "pie"?')
    await sees(card('wrong'), 'queries/wrong.sql: column "nothing_" does not exist')
    await sees(card('gone'), 'There is no file queries/gone.sql.')

    await press('Arrange')
    for (const name of ['slip', 'gone']) await press('Take off the board', card(name))
    await page.getByLabel('Add a saved query').selectOption('moves')
    await press('Make wider', card(`Moves ${HTML}`))
    await press('Move earlier', card(`Moves ${HTML}`))
    await card('wrong').getByRole('heading').dragTo(card('Daily volume').getByRole('heading'))
    await press('Save')
    await page.getByRole('button', { name: 'Arrange' }).waitFor()
    expect(await tiles()).toEqual(['wrong', 'Daily volume', `Moves ${HTML}`])
    expect(fileText('boards/main.toml')).toMatch(/"wrong".*# in twelfths.*"volume"\nwidth = 8.*"moves"\nwidth = 4\n$/s)
  })

  it('overwrites no edit that was made meanwhile', async () => {
    await press('Arrange')
    project.writeFile('boards/main.toml', `# mine\n${fileText('boards/main.toml')}`)
    await press('Save')
    await sees(page.getByRole('dialog'), 'boards/main.toml has been changed since you opened it')
    await page.keyboard.press('Escape')

    await open('sql', { saved: 'wrong' })
    await sees(editor(), 'nothing_')
    project.writeFile('queries/wrong.sql', 'select 42 as mended')
    await sees(await act('Save'), 'queries/wrong.sql has been changed since you opened it')
    await page.keyboard.press('Escape')
    await page.getByRole('link', { name: 'Open the file' }).click()
    await sees(card('Result'), 'mended')
    await act('Delete')
    await page.getByRole('heading', { level: 1, name: 'SQL' }).waitFor()
    expect(existsSync(join(project.dir, 'queries/wrong.sql'))).toBe(false)
    expect(fileText('boards/main.toml')).toMatch(/^# mine\n(?!.*wrong)/s)
  })

  it('fits a phone', async () => {
    await page.setViewportSize({ width: 360, height: 740 })
    for (const [route, params] of [
      ['board'],
      ['sql', { saved: 'volume' }],
      ['views', { name: 'many', chart: 'area' }],
    ]) {
      await open(route as string, params)
      await page.getByRole('slider').focus()
      await page.locator('.tip').waitFor()
      expect(await page.evaluate('document.documentElement.scrollWidth'), String(route)).toBe(360)
    }
  })

  it('asks a caller from afar for a key', async () => {
    const key = await createKey(project, '--admin')
    await page.setExtraHTTPHeaders({ 'x-forwarded-for': '127.0.0.1' })
    await open('board')
    await page.getByLabel('Key', { exact: true }).fill('csk_wrong')
    await press('Unlock')
    await sees(page.getByRole('alert'), 'The key is unknown')
    await page.getByLabel('Key', { exact: true }).fill(key)
    await press('Unlock')
    await act('New board', { Title: 'Café 2' })
    await sees(page, 'This board is empty')
    expect(fileText('boards/cafe-2.toml')).toBe('title = "Café 2"\n')
  })
})
