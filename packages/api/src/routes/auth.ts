import type { CookieOptions, Request } from 'express'
import { z } from 'zod'
import { fields } from '#core'
import { SESSION_COOKIE } from '../access/credentials.ts'
import { type ApiKey, payerOf } from '../access/keys.ts'
import { quotaResetsAt } from '../access/quotas.ts'
import { publicRoot } from '../access/reverse-proxy.ts'
import { defineRoute } from '../route.ts'
import { time } from './admin/common.ts'
import { keySchema } from './admin/keys.ts'

export const SESSION_SECONDS = 12 * 3600

export function cookieOptions(request: Request): CookieOptions {
  const secure = request.secure || request.get('x-forwarded-proto') === 'https'
  return { httpOnly: true, sameSite: 'strict', secure, path: publicRoot(request) || '/' }
}

const tag = 'Access'

export const authRoutes = [
  defineRoute({
    tag,
    method: 'post',
    path: '/v1/auth/token',
    name: 'createToken',
    summary: 'Exchange a key for a short-lived token that can only read',
    description: 'For EventSource, WebSocket and links, which cannot send a header: add access_token=TOKEN to the URL.',
    access: 'key',
    query: z.object({ expires_in: fields.integer(1, 3600).default(300).describe('Seconds; 300 by default.') }),
    response: z.object({ token: z.string(), expires_at: time }),
    handle: ({ key, query }, { gate }) => gate.issueToken(key as ApiKey, query.expires_in),
  }),
  defineRoute({
    tag,
    method: 'post',
    path: '/v1/auth/session',
    name: 'signIn',
    summary: 'Exchange a key for a cookie that lets this browser read for 12 hours',
    access: 'key',
    response: z.object({ expires_at: time }),
    async handle({ key, request, response }, { gate }) {
      const { token, expires_at } = await gate.issueToken(key as ApiKey, SESSION_SECONDS)
      response.cookie(SESSION_COOKIE, token, { ...cookieOptions(request), expires: expires_at })
      return { expires_at }
    },
  }),
  defineRoute({
    tag,
    method: 'delete',
    path: '/v1/auth/session',
    name: 'signOut',
    summary: "Remove this browser's cookie",
    access: 'read',
    freeForWallets: true,
    response: z.object({}),
    handle({ request, response }) {
      response.clearCookie(SESSION_COOKIE, cookieOptions(request))
      return {}
    },
  }),
  defineRoute({
    tag,
    path: '/v1/auth/key',
    name: 'getOwnKey',
    summary: "The caller's key, and what is left of its plan",
    access: 'read',
    response: z.object({
      key: keySchema.nullable().describe('Null when the server requires none.'),
      requests_per_second: z.number().nullable(),
      quota: z.object({ limit: z.int(), used: z.int(), resets_at: time }).nullable(),
    }),
    async handle({ pass: { key, plan } }, { reader, gate }) {
      const limit = plan.dailyQuota
      const used =
        key && limit && (await reader.primary.read((snapshot) => gate.quotas.usedToday(snapshot, payerOf(key))))
      const quota = limit ? { limit, used, resets_at: quotaResetsAt() } : null
      return { key, requests_per_second: plan.requestsPerSecond ?? null, quota }
    },
  }),
]
