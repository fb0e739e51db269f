import { once } from 'node:events'
import { createServer } from 'node:http'
import { expect, it, onTestFinished } from 'vitest'
import { openStream } from './sse.ts'

it('applies retractions, keeps repeats, and resumes after the last whole frame', async () => {
  const event = (id, source, block_number) => `id: ${id}\ndata: ${JSON.stringify({ source, block_number })}\n\n`
  const resumedAt = []
  const server = createServer((request, response) => {
    resumedAt.push(request.headers['last-event-id'])
    const first = `: beat\n\n${event(1, 'a', 5)}${event(2, 'a', 6)}${event(3, 'b', 9)}id: 4\ndata: {"sou`
    const second = `event: retract\ndata: {"source":"a","from_block":6}\n\n${event(5, 'a', 5)}`
    response.end(resumedAt.length === 1 ? first : second)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())

  const stream = await openStream(`http://127.0.0.1:${server.address().port}/stream`)
  await stream.waitFor(() => !stream.connected)
  await stream.resume()
  await stream.waitFor(() => !stream.connected)

  expect(resumedAt).toEqual([undefined, '3'])
  expect(stream.comments).toEqual(['beat'])
  expect(stream.events.map(({ source, block_number }) => source + block_number)).toEqual(['a5', 'b9', 'a5'])
})
