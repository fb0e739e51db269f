import { execFile } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { parse } from 'smol-toml'
import { describe, expect, it, vi } from 'vitest'
import { serveHttpNode, sourceConfig } from '#devnet'
import { startAnvil } from '#devnet/anvil'
import { addToConfig } from '../../packages/cli/src/onboarding/add-contract.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { minedNetwork } from '../support/networks.ts'
import { describeWith } from '../support/optional.ts'
import { expectIndexed } from '../support/oracle.ts'
import { BIN } from '../support/paths.ts'
import { createProject } from '../support/project.ts'

const NOBODY = `0x${'12'.repeat(20)}`

/** A loopback server that gives every request this reply. */
async function answering(status: number, body: unknown = 'no') {
  const server = await serveHttpNode(() => ({ status, body: JSON.stringify(body) }))
  closeAtEnd(server.close)
  return server.url
}

async function emptyFolder(options = { embedded: true }) {
  const project = await createProject({}, options)
  const file = join(project.dir, 'config.toml')
  rmSync(file)
  return { project, file, text: () => readFileSync(file, 'utf8') }
}

describe.concurrent('from one address', () => {
  it('indexes a contract, and then a second one without a bump', async () => {
    const network = await minedNetwork('evm', 20, 2)
    const [url] = network.endpoints[0]!.keys.urls
    const { project, text } = await emptyFolder({ embedded: false })
    const env = { env: { DATABASE_URL: project.database!.url } }
    const init = ['init', '--network', 'ethereum', '--address', network.tokens[0], '--url', url!]
    const first = await project.run(...init, env)
    expect(first).toMatchObject({ code: 0, stdout: expect.stringContaining('does not serve ethereum: its chain_id') })
    expect(parse(text()).sources).toEqual({
      ethereum: { chain: 'evm', urls: [url], start_block: 1, contracts: [network.contracts[0]] },
    })
    expect(existsSync(join(project.dir, /^#:schema (.*)/.exec(text())![1]!))).toBe(true)
    expect((await project.run('start', '--once', env)).code).toBe(0)

    const before = text()
    const added = await project.run('add', 'eth', network.tokens[1], '--json', env)
    expect(JSON.parse(added.stdout)).toMatchObject({ added: true, source: 'ethereum', contract: network.contracts[1] })
    expect(text().startsWith(before)).toBe(true)
    expect((await project.run('start', '--once', env)).code).toBe(0)
    await expectIndexed(project, 'ethereum', network)

    const after = text()
    expect(await project.run(...init, env)).toMatchObject({ code: 0, stdout: expect.stringContaining('left as it is') })
    expect(text()).toBe(after)

    project.writeFile('config.toml', after.replace('start_block = 1', 'start_block = 2'))
    const refused = await project.run('check', env)
    expect(refused).toMatchObject({ code: 2, stdout: expect.stringContaining('start_block was 1 and is now 2') })
  })

  it.each([
    ['soroban', 'stellar-testnet', 0, { name: 'alpha', standard: 'sep41' }, false],
    ['near', 'near', 0, { name: 'alpha', standard: 'nep141' }, true],
    ['concordium', 'concordium', 0, { name: 'alpha', standard: 'cis2' }, true],
    ['concordium', 'concordium-testnet', 1, { name: 'beta', standard: 'plt' }, true],
    ['antelope', 'wax', 0, { standard: 'eosio.token' }, true],
    ['cosmos', 'terra', 0, { name: 'alpha', standard: 'cw20' }, true],
  ] as const)('looks a contract up on %s as %s', async (chain, name, token, contract, tellsCreation) => {
    const network = await minedNetwork(chain, 4, 2)
    const { urls, rpc_urls: rpcUrls } = network.endpoints[0]!.keys
    const { file, text } = await emptyFolder()
    const added = await addToConfig(file, {
      network: name,
      address: network.tokens[token],
      url: urls[0],
      rpcUrl: rpcUrls?.[0],
    })
    expect(added.contract, added.notes.join()).toMatchObject(contract)
    if (tellsCreation) expect(added.start_block).toBeLessThanOrEqual(network.transfers()[0]!.block)
    else expect(added.start_block).toBe('latest')
    expect(JSON.stringify(parse(text()))).not.toContain('https://')
  })

  it('sets legacy_logs for a NEAR token whose code logs no events, and only for that', async () => {
    const network = await minedNetwork('near', 2, 2)
    network.ledger.accounts.get(network.tokens[1]).code = 'Transfer  from  to '
    const { file, text } = await emptyFolder()
    const { url } = network.endpoints[0]!
    for (const address of network.tokens) await addToConfig(file, { network: 'near', address, url, rpcUrl: url })
    expect(parse(text()).sources.near.contracts).toEqual([
      { name: 'alpha', address: network.tokens[0], standard: 'nep141' },
      { name: 'beta', address: network.tokens[1], standard: 'nep141', legacy_logs: true },
    ])
  })

  it('tells token standards and creation blocks on a real EVM node, and takes an ABI from Sourcify', async () => {
    const anvil = await startAnvil()
    closeAtEnd(() => anvil.close())
    const { project, file, text } = await emptyFolder()
    vi.stubEnv('XDG_CACHE_HOME', project.dir)
    const add = (address, flags = {}) => addToConfig(file, { network: 'anvil', address, url: anvil.url, ...flags })
    await anvil.mine(5)
    const coin = await anvil.deploy('Erc20', 'Odd', '1"\n${X}')
    const art = await anvil.deploy('Erc721', 'Art', 'C1 X')
    const items = await anvil.deploy('Erc1155')
    expect(await add(coin.address)).toMatchObject({
      contract: { name: 'c1_x', standard: 'erc20' },
      start_block: coin.block,
    })
    expect(await add(art.address)).toMatchObject({
      contract: { name: 'c1_x_2', standard: 'erc721' },
      start_block: coin.block,
    })
    const sourcify = await answering(200, { abi: items.abi, compilation: { name: 'Items' } })
    const { contract } = await add(items.address, { sourcify })
    expect(contract).toMatchObject({ name: 'items', standard: 'erc1155', abi: 'abis/anvil-items.json' })
    expect(readFileSync(join(project.dir, contract.abi as string), 'utf8')).toContain('TransferBatch')
    // It answers only supportsInterface(0x80ac58cd), as a proxy shows nothing in its code.
    const proxy = `0x${'56'.repeat(20)}`
    await anvil.rpc('anvil_setCode', proxy, '0x60043560e01c6380ac58cd1460005260206000f3')
    expect((await add(proxy)).contract).toMatchObject({ name: 'token', standard: 'erc721' })
    expect((await add(NOBODY)).notes[0]).toContain('has no contract at')
    const plain = `0x${'78'.repeat(20)}`
    await anvil.rpc('anvil_setCode', plain, '0x00')
    project.writeFile('Vault.abi.json', JSON.stringify(items.abi))
    const described = await add(plain, { abi: join(project.dir, 'Vault.abi.json') })
    expect(described.contract).toMatchObject({ name: 'vault', abi: 'Vault.abi.json' })
    expect(described.notes.join()).not.toContain('--abi')

    const before = text()
    expect(await add(coin.address.toUpperCase())).toMatchObject({ added: false })
    const other = `0x${'34'.repeat(20)}`
    await expect(add('0x12')).rejects.toThrow('"0x12" is not an EVM address')
    await expect(add(other, { name: 'Items' })).rejects.toThrow('has a contract named')
    await expect(add(other, { startBlock: '1' })).rejects.toThrow('--start-block is for a new source')
    await expect(add(other, { standard: 'nep141' })).rejects.toThrow('--standard: ')
    await expect(add(other, { url: 'ws://127.0.0.1' })).rejects.toThrow('--url: must be a URL')
    expect(text()).toBe(before)
  })

  it('writes a usable entry when the node cannot be reached', async () => {
    const { file, text } = await emptyFolder()
    const url = await answering(503)
    const { notes } = await addToConfig(file, { network: 'mine', chain: 'evm', address: NOBODY, url })
    expect(notes[0]).toMatch(/could not be reached.*HTTP 503/)
    expect(parse(text()).sources).toEqual({
      mine: { chain: 'evm', urls: [url], start_block: 'latest', contracts: [{ name: 'contract', address: NOBODY }] },
    })
  })
})

describe.concurrent('check', () => {
  const findingsOf = async (project, ...args) => {
    const { code, stdout } = await project.run('check', '--json', ...args)
    const lines = JSON.parse(stdout).findings.map(
      ({ subject, status, message, fix = '' }) => `${subject} ${status}: ${message} ${fix}`,
    )
    return { code, stdout, text: lines.join('\n') }
  }

  it('passes every family, and writes nothing', async () => {
    const chains = ['evm', 'soroban', 'near', 'concordium', 'antelope', 'cosmos'] as const
    const sources = await Promise.all(
      chains.map(async (chain) => [`a-${chain}`, sourceConfig(await minedNetwork(chain, 20, 1))]),
    )
    const project = await createProject({ sources: Object.fromEntries(sources) }, { embedded: true })
    const { code, text } = await findingsOf(project)
    expect(code, text).toBe(0)
    for (const chain of chains) {
      for (const topic of ['Network', 'History', 'Limits', 'Contracts'])
        expect(text).toContain(`a-${chain} ok: ${topic}`)
    }
    expect(readdirSync(project.dir)).toEqual(['config.toml'])
  })

  it("names each endpoint's fault with a fix, and no key", async () => {
    const [network, other, pruned, busy] = await Promise.all([
      minedNetwork('evm', 20, 1),
      minedNetwork('evm', 20, 1, 2),
      minedNetwork('soroban', 20, 1),
      minedNetwork('soroban', 5, 1),
    ])
    pruned.prune(pruned.firstBlock + 10)
    let requests = 0
    busy.endpoints[0]!.behaviour.fault = () => (requests++ % 2 ? 'throttle' : null)
    const evm = sourceConfig(network)
    const project = await createProject({
      sources: {
        mixed: { ...evm, urls: [...evm.urls, ...sourceConfig(other).urls, `${await answering(401)}/v2/key1234567890`] },
        early: { ...evm, start_block: 5000, contracts: [{ address: NOBODY }] },
        pruned: sourceConfig(pruned),
        busy: sourceConfig(busy),
      },
    })
    const { code, text, stdout } = await findingsOf(project)
    expect(code).toBe(1)
    expect(text).toMatch(/database ok: Schema "chainsink" will be set up/)
    expect(text).toMatch(/mixed failed: It serves another network.*Keep only one/)
    expect(text).toMatch(/mixed failed: .*HTTP 401.*config.toml:\d+/)
    expect(text).toMatch(/early warning: start_block \(5000\) is above its head/)
    expect(text).toMatch(/early warning: There is no contract at/)
    expect(text).toMatch(new RegExp(`pruned failed: History.*raise start_block to ${pruned.firstBlock + 10}`))
    expect(text).toMatch(/busy warning: Limits: it throttled.*requests_per_second/)
    expect(stdout).not.toContain('key1234567890')
    expect(await project.query(`select from pg_namespace where nspname = 'chainsink'`)).toEqual([])
  })

  it('reports broken handlers and a read-only database together', async () => {
    const project = await createProject({ handlers: 'missing.ts' })
    await project.query(`alter database "${project.database!.name}" set default_transaction_read_only = on`)
    const { code, text } = await findingsOf(project)
    expect(code).toBe(2)
    expect(text).toMatch(/config failed: .*missing.ts/)
    expect(text).toMatch(/database failed: The database is read-only.*primary/)
  })
})

describeWith(process.platform === 'linux', "util-linux's script")('on a terminal', () => {
  it('asks until the answers will do, even when they are typed ahead, and then draws the progress', async () => {
    const network = await minedNetwork('concordium', 2, 1)
    const { project, text } = await emptyFolder({ embedded: false })
    const chainsink = `'${process.execPath}' '${BIN}'`
    const command = `stty cols 64 && ${chainsink} init --url ${network.endpoints[0]!.keys.urls[0]} && ${chainsink} start --once`
    const env = { ...process.env, DATABASE_URL: project.database!.url }
    const session = promisify(execFile)('script', ['-qec', command, '/dev/null'], { cwd: project.dir, env })
    closeAtEnd(async () => void session.child.kill())
    session.child.stdin!.write('concordium-tesnet\nconcordium-testnet\n<8901\n8901\n')
    const { stdout } = await session
    expect(stdout).toMatch(
      /Did you mean "concordium-testnet"\?.*is not a Concordium contract.*Next: (npx )?chainsink start/s,
    )
    expect(parse(text()).sources).toMatchObject({ 'concordium-testnet': { contracts: [{ standard: 'cis2' }] } })
    const [heading, row] = stdout.trimEnd().split('\r\n').slice(-2)
    expect(heading).toMatch(/^source +state +block +done +time left +events$/)
    expect(row).toMatch(new RegExp(`^concordium-testnet +\\w+ +${network.head.toLocaleString('en-US')} +100% +\\d+$`))
    expect(stdout).toMatch(/\d\d:\d\d:\d\d info {2}caught up source=concordium-testnet/)
  })
})
