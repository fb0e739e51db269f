import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { extname } from 'node:path'
import type { Request } from 'express'
import { z } from 'zod'
import { linkTo, publicRoot, relativeRoot } from '../access/reverse-proxy.ts'
import { describeApi } from '../openapi.ts'
import { pulseErrorSchema } from '../pulse/errors.ts'
import { defineRoute } from '../route.ts'

const START_SCRIPT = 'start.js'
const ASSETS = ['swagger-ui.css', 'swagger-ui-bundle.js', 'favicon-32x32.png', START_SCRIPT] as const

/** The browser itself then refuses any request to another host. */
const OWN_HOST_ONLY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'"

const START = `SwaggerUIBundle({
  url: new URL('../openapi.json', document.currentScript.src).href,
  dom_id: '#explorer',
  validatorUrl: null,
  deepLinking: true,
  tryItOutEnabled: true,
})`

/** Addresses are relative, so that the page also works under a proxy's or another app's prefix. */
const explorerPage = (assets: string): string => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>chainsink API</title>
<link rel="icon" href="${assets}/favicon-32x32.png">
<link rel="stylesheet" href="${assets}/swagger-ui.css">
<div id="explorer"></div>
<script src="${assets}/swagger-ui-bundle.js"></script>
<script src="${assets}/${START_SCRIPT}"></script>
</html>`

/** Relative to the document unless a prefix is known, since a proxy can strip one and leave no sign of itself. */
function serverUrl(request: Request): string {
  const root = publicRoot(request) ? linkTo(request, '/') : relativeRoot(request)
  return root.replace(/\/$/, '') || '.'
}

const common = { tag: 'About', access: 'read' } as const

export const docsRoutes = [
  defineRoute({
    ...common,
    path: '/openapi.json',
    name: 'getOpenApi',
    summary: 'This description of the API',
    response: z.looseObject({ openapi: z.string() }),
    handle: ({ request }, { routes, gate, dialect }) =>
      describeApi(routes, serverUrl(request), gate.requireKey, dialect && pulseErrorSchema),
  }),
  defineRoute({
    ...common,
    path: '/docs',
    name: 'getExplorer',
    summary: 'The API explorer',
    response: 'text/html',
    handle({ request, response }) {
      response.setHeader('Content-Security-Policy', OWN_HOST_ONLY)
      return explorerPage(request.path.endsWith('/') ? '.' : 'docs')
    },
  }),
  defineRoute({
    ...common,
    path: '/docs/{file}',
    name: 'getExplorerFile',
    summary: 'A file of the explorer',
    params: z.object({ file: z.enum(ASSETS) }),
    response: '*/*',
    async handle({ params: { file }, response }) {
      const { resolve } = createRequire(import.meta.url)
      const content = file === START_SCRIPT ? START : await readFile(resolve(`#swagger-ui/${file}`))
      response.type(extname(file)).set('Cache-Control', 'max-age=3600').send(content)
    },
  }),
]
