import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { expect, it, onTestFinished, vi } from 'vitest'
import { ROOT } from '../../../../tests/support/paths.ts'
import { startAnvil } from './anvil.ts'

const answers = (url: string) =>
  fetch(url).then(
    () => true,
    () => false,
  )

it('deploys, sends and replaces blocks, and is gone once closed', async () => {
  const anvil = await startAnvil()
  onTestFinished(() => anvil.close())
  const [alice, bob] = anvil.accounts
  const token = await anvil.deploy('Erc20', 'Alpha', 'ALPHA')
  await token.send(alice, 'mint', alice, 10n)
  await token.send(alice, 'transfer', bob, 3n)
  await anvil.reorg(1, [[token.transaction(alice, 'transfer', bob, 4n), 0]])
  expect(await token.read('balanceOf', bob)).toBe(4n)
  expect((await token.send(bob, 'transfer', alice, 5n)).status).toBe('0x0')
  await anvil.close()
  expect(await answers(anvil.url)).toBe(false)
})

it('ends when the process that started it is killed', async () => {
  const script = "const { startAnvil } = await import('#devnet/anvil'); console.log((await startAnvil()).url)"
  const parent = spawn(process.execPath, ['--input-type=module', '-e', script], {
    cwd: ROOT,
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  onTestFinished(() => void parent.kill('SIGKILL'))
  const url = String(await once(parent.stdout, 'data')).trim()
  expect(await answers(url)).toBe(true)
  parent.kill('SIGKILL')
  await vi.waitFor(async () => expect(await answers(url)).toBe(false), { timeout: 30_000 })
})
