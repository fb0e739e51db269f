import { createHash } from 'node:crypto'
import type { Request, Response } from 'express'
import { relativeRoot } from './reverse-proxy.ts'

const SCRIPT = `
const form = document.querySelector('form')
const failure = (body) => new Error(body.message ?? body.error.message)
form.onsubmit = async (event) => {
  event.preventDefault()
  try {
    const headers = { 'X-Api-Key': form.querySelector('input').value.trim() }
    const reply = await fetch(form.action, { method: 'POST', headers })
    if (!reply.ok) throw failure(await reply.json())
    location.reload()
  } catch (error) {
    form.querySelector('output').textContent = error.message
  }
}
document.querySelector('#wallet')?.addEventListener('click', async () => {
  const post = async (path, body) => {
    const request = { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(body) }
    const reply = await fetch(new URL(path, form.action), request)
    if (!reply.ok) throw failure(await reply.json())
    return reply.json()
  }
  try {
    if (!window.ethereum) throw new Error('This browser has no wallet. Install one, and load the page again.')
    const [address] = await ethereum.request({ method: 'eth_requestAccounts' })
    const chain_id = Number(await ethereum.request({ method: 'eth_chainId' }))
    const { message } = await post('wallet/nonce', { address, chain_id })
    const hex = Array.from(new TextEncoder().encode(message), (byte) => byte.toString(16).padStart(2, '0')).join('')
    const signature = await ethereum.request({ method: 'personal_sign', params: ['0x' + hex, address] })
    await post('wallet', { message, signature })
    location.hash ||= '#/keys'
    location.reload()
  } catch (error) {
    form.querySelector('output').textContent = error.message
  }
})`

const SCRIPT_HASH = createHash('sha256').update(SCRIPT).digest('base64')
const POLICY = `default-src 'none'; connect-src 'self'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-${SCRIPT_HASH}'; form-action 'none'; frame-ancestors 'none'`

const WITH_WALLET = `<p>Sign in with your wallet to make API keys and see your usage. Signing costs nothing.</p>
  <button type="button" id="wallet">Sign in with a wallet</button>
  <p>Or use a key that you have.</p>`
const KEY_ONLY = '<p>This server needs a key. Its operator makes one with <code>chainsink keys create</code>.</p>'

const page = (root: string, wallets: boolean): string => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in to chainsink</title>
<link rel="icon" href="data:,">
<style>
  :root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
  form { display: grid; gap: .75rem; max-width: 26rem; margin: 18vh auto 0; padding: 0 1rem }
  h1, p { margin: 0 }
  input, button { font: inherit; padding: .5rem }
  output { color: light-dark(#b3261e, #f2b8b5) }
</style>
<form action="${root}v1/auth/session">
  <h1>chainsink</h1>
  ${wallets ? WITH_WALLET : KEY_ONLY}
  <input type="password" aria-label="API key" placeholder="csk_…" autocomplete="off" required autofocus>
  <button>Sign in</button>
  <output role="alert"></output>
</form>
<script>${SCRIPT}</script>
</html>`

/** Whether a person has opened a page, as opposed to a program having called a route. */
export function wantsPage(request: Request): boolean {
  return request.method === 'GET' && request.get('accept')?.startsWith('text/html,application/xhtml+xml') === true
}

/** The body of a 401. It sets the session cookie and loads its own address again, so no page needs a form of its own. */
export function sendSignIn(request: Request, response: Response, wallets: boolean): void {
  response
    .status(401)
    .set('Content-Security-Policy', POLICY)
    .type('html')
    .send(page(relativeRoot(request), wallets))
}
