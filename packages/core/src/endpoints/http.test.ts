import { brotliCompressSync, gzipSync } from 'node:zlib'
import { expect, it, onTestFinished } from 'vitest'
import { serveHttpNode } from '#devnet'
import { defaultConnection } from '../connection.ts'
import { httpRequest, jsonBody } from './http.ts'

async function serve(handler) {
  const node = await serveHttpNode(handler)
  onTestFinished(node.close)
  return node.url
}

async function ask(url, settings = {}) {
  const endpoint = { url, label: 'node' }
  const connection = { ...defaultConnection({ blockTimeMs: 1, defaults: { pollIntervalMs: 1 } }, [url]), ...settings }
  return jsonBody(endpoint, await httpRequest(endpoint, connection, { json: 'é' }, new AbortController().signal))
}

it.each([
  ['gzip', gzipSync],
  ['br', brotliCompressSync],
])('reads %s, and limits its size after decompression', async (encoding, compress) => {
  const text = 'é'.repeat(5000)
  const body = compress(JSON.stringify(text))
  const headers = { 'content-encoding': encoding }
  const url = await serve(() => ({ headers, body }))
  expect(await ask(url)).toBe(text)
  await expect(ask(url, { maxReplyBytes: 1000 })).rejects.toMatchObject({ fault: 'too_large' })
  await expect(ask(await serve(() => ({ headers, body: body.subarray(0, -6) })))).rejects.toThrow('end of file')
})

it('follows a redirect with its body, and keeps keys from other hosts', async () => {
  const echo = (request, body) => ({ body: JSON.stringify([request.headers['x-key'] ?? null, JSON.parse(body)]) })
  const other = await serve(echo)
  const url = await serve((request, body) => {
    const location = { '/near': '/echo', '/far': other }[request.url]
    return location ? { status: 307, headers: { location }, body: '' } : echo(request, body)
  })
  const headers = { 'X-Key': 'k' }
  expect(await ask(`${url}/near`, { headers })).toEqual(['k', 'é'])
  expect(await ask(`${url}/far`, { headers })).toEqual([null, 'é'])
})
