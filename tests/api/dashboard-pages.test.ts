import type { Locator, Page } from 'playwright-core'
import { afterEach, beforeAll, expect, it } from 'vitest'
import { sourceConfig, startNetwork } from '#devnet'
import { type Anvil, type DeployedContract, startAnvil } from '#devnet/anvil'
import { describeInBrowser, openPage } from '../support/browser.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { createProject, type RunningCli } from '../support/project.ts'
import { until } from '../support/until.ts'

const HTML = '<img src=x onerror=alert(1)>'
const SYMBOL = '<b>$</b>'
const ONE = 10n ** 18n
const MINTED = 1_000n * ONE + 1n
/** More than the live feed holds. */
const PAYMENTS = 110
const noonOf = (day: number) => Date.UTC(2024, 2, day, 12) / 1000

let anvil: Anvil
let [coin, fake, art, other]: DeployedContract[] = []
let [ann, bob] = ['', '']
let paid: { hash: string; block: number }
let near: Awaited<ReturnType<typeof startNetwork>>
let cli: RunningCli
let tab: Awaited<ReturnType<typeof openPage>>
let page: Page
const asked = new Set<string>()

const card = (name: string) => page.getByRole('region', { name, exact: true })
const rowOf = (name: string, text: string | RegExp) => card(name).locator('tbody tr', { hasText: text })
const sees = (within: Page | Locator, text: string | RegExp) => within.getByText(text).first().waitFor()
const heading = (name: string) => page.getByRole('heading', { level: 1, name, exact: true }).waitFor()
const follow = (name: string, within: Page | Locator = page) =>
  within.getByRole('link', { name, exact: true }).first().click()
const press = (name: string) => page.getByRole('button', { name, exact: true }).click()
const tile = (name: string, figure: string) => page.locator('.tiles > div', { hasText: name + figure }).waitFor()
const open = (route: string) => page.goto(`${cli.url}/#/${route}`)
const short = (address: string) => `${address.slice(0, 8)}…${address.slice(-6)}`
const chartEnds = (title: string, text: string) =>
  page.locator(`[aria-label="${title}"][aria-valuetext$="${text}"]`).waitFor()

async function search(text: string) {
  await page.getByRole('combobox', { name: 'Search' }).fill(text)
  await page.keyboard.press('Enter')
}

async function mineOn(day: number, transactions: object[]) {
  const hashes: string[] = []
  for (const one of transactions) hashes.push(await anvil.rpc('eth_sendTransaction', { gas: '0x30000', ...one }))
  await anvil.rpc('evm_mine', noonOf(day))
  return { hash: hashes[0] as string, block: await anvil.head() }
}

describeInBrowser("the dashboard's pages", () => {
  beforeAll(async () => {
    anvil = await startAnvil({ timestamp: noonOf(1) - 3_600, order: 'fifo' })
    closeAtEnd(anvil.close)
    ;[ann, bob] = anvil.accounts
    coin = await anvil.deploy('Erc20', HTML, SYMBOL)
    fake = await anvil.deploy('Erc20', 'Imitation', SYMBOL)
    art = await anvil.deploy('Erc721', 'Pictures', 'ART')
    other = await anvil.deploy('Erc20', 'Side Coin', 'SIDE')
    await anvil.rpc('evm_setAutomine', false)
    await mineOn(1, [
      coin.transaction(ann, 'mint', ann, MINTED),
      fake.transaction(ann, 'mint', ann, 5n * ONE),
      other.transaction(ann, 'mint', ann, 7n * ONE),
      ...[ann, ann, bob].map((to, item) => art.transaction(ann, 'mint', to, BigInt(item))),
    ])
    await mineOn(2, [])
    paid = await mineOn(3, [coin.transaction(ann, 'transfer', bob, 250n * ONE)])
    await mineOn(4, Array(PAYMENTS).fill(coin.transaction(ann, 'transfer', bob, ONE / 10n)))
    near = await startNetwork('near', {
      seed: 1,
      labels: [
        { name: HTML, symbol: 'ALPHA', decimals: 6 },
        { name: 'Beta', symbol: 'BETA', decimals: 0 },
      ],
      clock: () => noonOf(1) * 1000,
    })
    closeAtEnd(() => near.close())
    near.mine(1, 2)

    const evm = { chain: 'evm', urls: [anvil.url], start_block: 1 }
    // The same node stands for a second chain, on which the same accounts hold another token.
    const project = await createProject({
      sources: {
        eth: {
          ...evm,
          transactions: true,
          contracts: [
            { name: 'dollar', address: coin.address, standard: 'erc20', calls: false },
            { name: 'art', address: art.address, standard: 'erc721' },
            { name: 'others', address: '*', standard: 'erc20', calls: false },
          ],
        },
        side: { ...evm, contracts: [{ name: 'side_coin', address: other.address, standard: 'erc20' }] },
        near: sourceConfig(near),
      },
    })
    ;[cli, tab] = await Promise.all([project.start(), openPage({ reducedMotion: 'reduce', timezoneId: 'Asia/Tokyo' })])
    page = tab.page
    page.on('request', (request) => asked.add(request.method()))
    await until(async () => (await cli.get('/v1/tokens')).body.data?.filter(({ symbol }) => symbol).length === 7)
    for (const source of ['eth', 'side']) await project.waitForBlock(source, await anvil.head())
  })

  afterEach(async () => {
    expect(await page.locator('main img, main bdi *, td b, h1 b, .results b').count()).toBe(0)
    expect([[...tab.origins], [...asked]]).toEqual([[cli.url], ['GET']])
    // The browser logs every refusal, and the tests ask for some.
    expect(tab.errors.filter((error) => !error.startsWith('Failed to load resource'))).toEqual([])
  })

  it("lists tokens, and shows one's supply, holders and volume to the last digit", async () => {
    await open('')
    await follow('Tokens')
    await rowOf('Indexed tokens', `${SYMBOL} ${short(fake.address)}Imitation`).waitFor()
    await rowOf('Indexed tokens', /ARTPictures.*23 items/).waitFor()
    await page.getByLabel('Source').selectOption('eth')
    await rowOf('Indexed tokens', 'ALPHA').waitFor({ state: 'detached' })
    await follow(SYMBOL)
    await heading(HTML)
    await tile('Supply', '1,000.000000000000000001')
    await tile('Holders', '2')
    await tile('Transfers', String(PAYMENTS + 2))
    await sees(page.getByRole('alert'), 'Another token on eth has the same symbol')
    await rowOf('Holders', new RegExp(`^1${short(ann)}.*739\\.00000000000000000173\\.90%$`)).waitFor()
    await chartEnds('Volume over time', `2024-03-04: ${SYMBOL} 11`)
    await chartEnds('Holders over time', 'holders 2')
    expect(await page.title()).toBe(`${HTML} · chainsink`)

    await press('Raw')
    await tile('Supply', `${MINTED} units`)
    await follow('Transfers')
    await rowOf('Transfers', `${ONE / 10n} units ${SYMBOL}`)
      .first()
      .waitFor()
    await press('Whole')
    await rowOf('Transfers', `0.1 ${SYMBOL}`).first().waitFor()
  })

  it("adds up a collector's items, and lists them one by one", async () => {
    await search('pictures')
    await heading('Pictures')
    await rowOf('Holders', `1${short(ann)}266.67%`).waitFor()
    await follow('Items')
    await rowOf('Items', `#2${short(bob)}`).waitFor()
  })

  it("shows an account's balances across chains, their history and its activity", async () => {
    await open(`search?q=0x${ann.slice(2).toUpperCase()}`)
    await heading('Account')
    await rowOf('Balances', /eth.*739\.000000000000000001 <b>\$<\/b>complete/).waitFor()
    await rowOf('Balances', `5 ${SYMBOL} ${short(fake.address)}`).waitFor()
    await rowOf('Balances', /side.*7 SIDEcomplete/).waitFor()
    await rowOf('Balances', '1 ART #1').waitFor()
    await tile('First transfer', '2024-03-01')

    await page.getByLabel('Token', { exact: true }).selectOption({ label: `eth, ${short(coin.address)}: ${SYMBOL}` })
    await chartEnds('Balance over time', `${SYMBOL} 739.000000000000000001`)
    await page.getByLabel('Token', { exact: true }).selectOption({ label: `eth, ${short(art.address)}: ART` })
    await chartEnds('Balance over time', 'units 2')
    await rowOf('Activities', `0.1 ${SYMBOL}`).first().waitFor()
    await follow('Transfers')
    await rowOf('Transfers', `${short(bob)}out0.1`)
      .first()
      .waitFor()
    await follow('Transactions')
    await rowOf('Transactions', 'dollarsucceeded').first().waitFor()
    // The search stepped aside, so going back does not lead forward again.
    for (let step = 0; step < 3; step++) await page.goBack()
    await heading('Pictures')
  })

  it('lists contracts, and shows one', async () => {
    await follow('Contracts')
    await rowOf('Indexed contracts', `dollareth${short(coin.address)}erc20${PAYMENTS + 2}2024-03-04 12:00:00`).waitFor()
    await rowOf('Indexed contracts', 'othersethAny contract').waitFor()
    await follow(short(fake.address), card('Busiest contracts, day by day'))
    await sees(page, 'one of others')
    await open(`contract?source=eth&address=dollar`)
    await heading('dollar')
    await sees(page, coin.address)
    await chartEnds('Activity over time', `events ${PAYMENTS}`)
    await rowOf('Events of the contract', `value ${ONE / 10n}0.1 ${SYMBOL}`)
      .first()
      .waitFor()
    await page.getByRole('link', { name: 'dollar_transfer' }).waitFor()
  })

  it('shows a block and a transaction, whether or not the source keeps them', async () => {
    await search(String(paid.block))
    await follow(`Block ${paid.block} block on side`)
    await sees(page, 'This block holds nothing that is indexed')
    await follow(String(paid.block - 2))
    await sees(card('Header'), '2024-03-01 12:00:00 UTC')
    await rowOf('Transfers', '7 SIDE').waitFor()

    await open(`block?source=eth&number=${paid.block - 1}`)
    await follow('Later')
    await heading(`Block ${paid.block}`)
    await follow(short(paid.hash), card('Transactions'))
    await heading('Transaction')
    await sees(card('Summary'), `dollar ${coin.address}`)
    await rowOf('Transfers in the transaction', `${short(ann)}${short(bob)}250 ${SYMBOL}`).waitFor()
    const { gasUsed, effectiveGasPrice } = await anvil.rpc<any>('eth_getTransactionReceipt', paid.hash)
    const fraction = String(BigInt(gasUsed) * BigInt(effectiveGasPrice))
      .padStart(18, '0')
      .replace(/0+$/, '')
    await sees(card('Summary'), `Fee0.${fraction} ETH`)
    await sees(card('Call tree'), 'transfer')

    const [{ txHash, amount, to }] = near.transfers()
    await open(`search?q=${txHash}`)
    const whole = `${(amount / 10n ** 6n).toLocaleString('en')}.${String(amount).slice(-6).replace(/0+$/, '')}`
    await rowOf('Transfers in the transaction', `Minted${to}${whole} ALPHA`).waitFor()
    expect(await page.getByRole('alert').count()).toBe(0)
  })

  it('suggests as one types, and tells a symbol from its imitation', async () => {
    await page.getByRole('combobox', { name: 'Search' }).fill('<b>')
    const options = page.getByRole('listbox').getByRole('option')
    await options.nth(1).waitFor()
    expect(await options.allTextContents()).toEqual([
      `${HTML} ${SYMBOL} ${short(coin.address)} token on eth`,
      `Imitation ${SYMBOL} ${short(fake.address)} unlistedtoken on eth`,
    ])
    for (const key of ['ArrowDown', 'ArrowDown', 'Enter']) await page.keyboard.press(key)
    await heading('Imitation')
    await search('imitation')
    await sees(card('Results'), 'unlisted')
    await search('side_co')
    await heading('side_coin')
  })

  it('pages back through events, and limits them by time in UTC', async () => {
    await open('events?contract=dollar')
    await follow('Older events')
    await sees(card('Past events'), `${PAYMENTS + 2} rows`)
    for (const number of [2, 3]) {
      await press('Next')
      await sees(page, `Page ${number}`)
    }
    await rowOf('Past events', `value ${MINTED}`).waitFor()
    expect(await rowOf('Past events', 'Transfer').count()).toBe(PAYMENTS + 2 - 100)

    await page.getByLabel('From (UTC)').fill('2024-03-01 12:00:01')
    await page.getByLabel('To (UTC)').fill('2024-03-03')
    await press('Apply')
    await sees(card('Past events'), /^1 row$/)
    await rowOf('Past events', `250 ${SYMBOL}`).waitFor()
    await follow('Follow live')
    await card('Live feed').waitFor()
  })

  it('says what is wrong with a link', async () => {
    const text = encodeURIComponent(HTML)
    for (const [route, words] of [
      [`token?token=${text}`, 'No transfer of this token is indexed'],
      [`token?token=${other.address}`, 'Which one?'],
      [`account?address=${text}`, 'Nothing is indexed for this account'],
      [`contract?source=side&address=${text}`, 'This contract is not indexed'],
      ['contract?source=none&address=x', 'must be one of: eth, near, side'],
      ['block?source=eth&number=99999', 'This block is not indexed'],
      ['block?source=eth&number=-1', 'does not name a source and a block number'],
      [`search?q=0x${'1'.repeat(64)}`, 'no node gave a trace of it'],
      ['events?from=2024-03-04&to=2024-03-01', 'must not be after'],
    ]) {
      await open(route)
      await sees(page, words)
    }
  })

  it('asks again for only what a rate limit refused', async () => {
    const refusal = {
      status: 429,
      headers: { 'Retry-After': '0.01' },
      json: { error: { code: 'rate_limited', message: 'Slower.' } },
    }
    await page.route('**/v1/transfers?*order=asc*', (route) => route.fulfill(refusal), { times: 1 })
    const searches: string[] = []
    page.on('request', (request) => request.url().includes('/v1/search') && searches.push(request.url()))
    await open(`account?address=${bob}`)
    await tile('First transfer', '2024-03-01')
    expect(searches).toHaveLength(1)
  })

  it('fits a phone', async () => {
    await page.setViewportSize({ width: 360, height: 740 })
    for (const route of [
      'tokens',
      'contracts',
      `token?source=eth&token=${coin.address}`,
      `account?address=${ann}`,
      `contract?source=eth&address=${coin.address}`,
      `block?source=eth&number=${paid.block}`,
      `transaction?hash=${paid.hash}`,
      'events?to=2024-03-03',
    ]) {
      await open(route)
      await until(
        async () => (await page.locator('table').count()) > 0 && (await page.locator('.loading').count()) === 0,
      )
      expect(await page.evaluate('document.documentElement.scrollWidth'), route).toBe(360)
    }
  })
})
