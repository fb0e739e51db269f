import { z } from 'zod'
import { ChainsinkError } from '#core'
import { idRequest, oneLine } from '#sink/admin'
import { SESSION_COOKIE } from '../access/credentials.ts'
import { issueToken } from '../access/key-tokens.ts'
import type { ApiKey } from '../access/keys.ts'
import { quotaResetsAt } from '../access/quotas.ts'
import { earlierUsage } from '../access/usage.ts'
import {
  createOwnKey,
  issueNonce,
  keysOf,
  NONCE_MINUTES,
  openAccount,
  revokeOwnKey,
  useNonce,
  type WalletSettings,
} from '../access/wallets.ts'
import { defineRoute, type Services } from '../route.ts'
import { time } from './admin/common.ts'
import { keySchema } from './admin/keys.ts'
import { cookieOptions, SESSION_SECONDS } from './auth.ts'

function settingsOf({ walletSignIn }: Services): WalletSettings {
  if (walletSignIn) return walletSignIn
  throw new ChainsinkError('not_found', 'Wallets cannot sign in to this server.', {
    remedy: 'Its operator can add [api.wallet_sign_in] to the config.',
  })
}

const signIn = { tag: 'Access', method: 'post', access: 'sign_in' } as const
const signedIn = { tag: 'Access', access: 'wallet', freeForWallets: true } as const

export const walletRoutes = [
  defineRoute({
    ...signIn,
    path: '/v1/auth/wallet/nonce',
    name: 'createWalletNonce',
    summary: 'A nonce, and an EIP-4361 message with it for a wallet to sign',
    description: `It needs api.wallet_sign_in. The nonce can be used once, within ${NONCE_MINUTES} minutes.`,
    body: z.strictObject({
      address: z.string().regex(/^0x[0-9a-fA-F]{40}$/, 'must be 0x and 40 hex digits'),
      chain_id: z.int().min(1).default(1).describe("The wallet's network. An address has one account on all of them."),
    }),
    response: z.object({ nonce: z.string(), message: z.string() }),
    async handle({ body: { address, chain_id: chainId } }, services) {
      const { url } = settingsOf(services)
      const { writeMessage } = await import('../access/wallet-message.ts')
      const nonce = await issueNonce(services.db)
      const expirationTime = new Date(Date.now() + SESSION_SECONDS * 1000)
      return { nonce, message: writeMessage(url, { address, chainId, nonce, expirationTime }) }
    },
  }),
  defineRoute({
    ...signIn,
    path: '/v1/auth/wallet',
    name: 'signInWithWallet',
    summary: 'Exchange a signed EIP-4361 message for a session, as a token and a cookie',
    description: "The session can read and manage the wallet's keys. It lasts 12 hours, or until the message expires.",
    body: z.strictObject({ message: z.string().max(4000), signature: z.string().max(20_000) }),
    response: z.object({ wallet: z.string(), token: z.string(), expires_at: time }),
    async handle({ body, request, response }, services) {
      const { url, plan } = settingsOf(services)
      const { readSigned } = await import('../access/wallet-message.ts')
      const { wallet, nonce, expirationTime } = await readSigned(url, body.message, body.signature)
      if (!(await useNonce(services.db, nonce))) {
        throw new ChainsinkError('unauthorized', 'The nonce is unknown, used or expired.', {
          remedy: 'Get a new one from POST /v1/auth/wallet/nonce.',
        })
      }
      const account = await openAccount(services.db, wallet, plan)
      const seconds = Math.min(SESSION_SECONDS, ((expirationTime?.getTime() ?? Infinity) - Date.now()) / 1000)
      const session = await issueToken(services.db, account, seconds)
      response.setHeader('Cache-Control', 'no-store')
      response.cookie(SESSION_COOKIE, session.token, { ...cookieOptions(request), expires: session.expires_at })
      return { wallet, ...session }
    },
  }),
  defineRoute({
    ...signedIn,
    path: '/v1/auth/wallet',
    name: 'getWallet',
    summary: "The signed-in wallet's plan, usage and keys",
    response: z.object({
      wallet: z.string(),
      plan: z.string(),
      requests_per_second: z.number().nullable(),
      daily_quota: z.int().nullable(),
      used_today: z.int().describe("By the wallet's keys and sessions together."),
      resets_at: time,
      earlier_days: z.array(z.object({ day: z.iso.date(), used: z.int() })),
      max_keys: z.int(),
      keys: z.array(keySchema),
    }),
    handle({ key, pass: { plan } }, services) {
      const account = key as ApiKey
      const { maxKeys } = settingsOf(services)
      return services.reader.primary.read(async (snapshot) => ({
        wallet: account.wallet,
        plan: account.plan,
        requests_per_second: plan.requestsPerSecond ?? null,
        daily_quota: plan.dailyQuota ?? null,
        used_today: await services.gate.quotas.usedToday(snapshot, account.id),
        resets_at: quotaResetsAt(),
        earlier_days: await earlierUsage(snapshot, account.id),
        max_keys: maxKeys,
        keys: await keysOf(snapshot, account),
      }))
    },
  }),
  defineRoute({
    ...signedIn,
    method: 'post',
    path: '/v1/auth/wallet/keys',
    name: 'createWalletKey',
    status: 201,
    summary: 'Make a read key for the signed-in wallet, which is shown only in this reply',
    body: z.strictObject({ name: oneLine.optional() }),
    response: keySchema.extend({ key: z.string() }),
    handle: ({ key, body }, services) =>
      createOwnKey(services.db, key as ApiKey, body.name, settingsOf(services).maxKeys),
  }),
  defineRoute({
    ...signedIn,
    method: 'delete',
    path: '/v1/auth/wallet/keys/{id}',
    name: 'revokeWalletKey',
    summary: "Revoke one of the signed-in wallet's keys",
    params: idRequest,
    response: keySchema,
    handle: ({ key, params }, { db }) => revokeOwnKey(db, key as ApiKey, params.id),
  }),
]
