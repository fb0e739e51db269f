import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { extname } from 'node:path'
import { z } from 'zod'
import { isWalletAccount } from '../access/keys.ts'
import { linkTo } from '../access/reverse-proxy.ts'
import { defineRoute } from '../route.ts'

const FILES = ['app.js', 'app.css', 'editor.js', 'icon.svg', 'inter.woff2'] as const

/** Own files only, nothing inline, and no text ever parsed as HTML. */
const POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'font', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ')

/** Addresses are relative, so that the page also works under a proxy's or another app's prefix. */
const page = (forWallet: boolean): string => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>chainsink</title>
<link rel="icon" href="dashboard/icon.svg">
<link rel="stylesheet" href="dashboard/app.css">
<script type="module" src="dashboard/app.js"></script>
<body${forWallet ? ' data-wallet' : ''}>
<noscript>The chainsink dashboard needs JavaScript. The API is described at <a href="openapi.json">openapi.json</a>.</noscript>
<div id="app"></div>
</body>
</html>`

const LINKS = {
  events: '/v1/events',
  stream: '/v1/events/stream',
  status: '/v1/status',
  docs: '/docs',
  openapi: '/openapi.json',
}

const common = { tag: 'About', access: 'read', freeForWallets: true } as const

export const dashboardRoutes = [
  defineRoute({
    ...common,
    path: '/',
    name: 'getIndex',
    summary: 'The dashboard or, for a caller that asks for JSON, where to start',
    response: z.object({ name: z.string(), links: z.record(z.string(), z.string()) }),
    handle({ key, request, response }) {
      const { baseUrl, originalUrl } = request
      response.vary('Accept')
      if (request.accepts('html', 'json') === 'json') {
        const links = Object.fromEntries(Object.entries(LINKS).map(([name, path]) => [name, linkTo(request, path)]))
        return { name: 'chainsink', links }
      }
      // Without its last slash, a mount path is no base for relative addresses.
      if (baseUrl && !originalUrl.startsWith(`${baseUrl}/`)) return response.redirect(`./${baseUrl.split('/').at(-1)}/`)
      response
        .set('Content-Security-Policy', POLICY)
        .type('html')
        .send(page(key !== null && isWalletAccount(key)))
    },
  }),
  defineRoute({
    ...common,
    path: '/dashboard/{file}',
    name: 'getDashboardFile',
    summary: 'A file of the dashboard',
    params: z.object({ file: z.enum(FILES) }),
    response: '*/*',
    async handle({ params: { file }, response }) {
      const content = await readFile(createRequire(import.meta.url).resolve(`#dashboard/${file}`))
      // Asked about on every load, so that an upgrade never meets an older script.
      const tag = `"${createHash('sha256').update(content).digest('base64url')}"`
      response.type(extname(file)).set({ 'Cache-Control': 'private, no-cache', ETag: tag }).send(content)
    },
  }),
]
