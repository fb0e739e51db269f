import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import express from 'express'
import { expect, it, onTestFinished } from 'vitest'
import { messageClassesFor } from './message-classes.ts'

it('leaves Express no prototype to change, and keeps its helpers and settings working', async () => {
  const app = express().set('trust proxy', 'loopback')
  let before: object[] = []
  app.get('/', (request, response) => {
    const kept = [request, response].map((message, at) => Object.getPrototypeOf(message) === before[at])
    const ownApp = request.app === app && response.app === app
    response.status(201).json({ kept, ownApp, ip: request.ip, query: request.query })
  })
  const server = createServer(messageClassesFor(app), (request, response) => {
    before = [request, response].map(Object.getPrototypeOf)
    app(request, response)
  })
  onTestFinished(() => void server.close().closeAllConnections())
  await once(server.listen(0, '127.0.0.1'), 'listening')

  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/?a=1`
  const reply = await fetch(url, { headers: { 'x-forwarded-for': '192.0.2.1' } })
  expect(reply.status).toBe(201)
  expect(await reply.json()).toEqual({ kept: [true, true], ownApp: true, ip: '192.0.2.1', query: { a: '1' } })
})
