import { type ServerOptions, ServerResponse } from 'node:http'
import express, { type Express } from 'express'
import { WebSocketAwareMessage } from './socket/upgrade.ts'

/**
 * Express gives each request and response a new prototype, after which V8 runs all code that touches
 * them slowly. Made from these classes, they have that prototype from the start.
 */
export function messageClassesFor(app: Express): ServerOptions {
  class Request extends WebSocketAwareMessage {}
  class Response extends ServerResponse {}
  app.request = withMembers(Request.prototype, express.request, app.request)
  app.response = withMembers(Response.prototype, express.response, app.response)
  return { IncomingMessage: Request, ServerResponse: Response as typeof ServerResponse }
}

function withMembers<Members extends object>(prototype: object, ...sources: Members[]): Members {
  for (const source of sources) Object.defineProperties(prototype, Object.getOwnPropertyDescriptors(source))
  return prototype as Members
}
