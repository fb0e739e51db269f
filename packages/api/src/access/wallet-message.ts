// EIP-4361 messages. This loads viem, so it is imported on first need.

import { createSiweMessage, parseSiweMessage, validateSiweMessage } from 'viem/siwe'
import { recoverMessageAddress } from 'viem/utils'
import { ChainsinkError } from '#core'

type Hex = `0x${string}`

interface MessageParts {
  address: string
  chainId: number
  nonce: string
  expirationTime: Date
}

export interface Signed {
  /** In lower case. */
  wallet: string
  nonce: string
  expirationTime: Date | undefined
}

export function writeMessage(url: string, { address, ...parts }: MessageParts): string {
  const { host, href, protocol } = new URL(url)
  return createSiweMessage({
    ...parts,
    // A message without a scheme means HTTPS, and not every wallet can read one with it.
    scheme: protocol === 'https:' ? undefined : 'http',
    domain: host,
    uri: href,
    address: address.toLowerCase() as Hex,
    statement: 'Sign in to manage your API keys.',
    version: '1',
  })
}

/** Throws unless the message is for this server, is valid now, and was signed by its address. The nonce is not checked. */
export async function readSigned(url: string, message: string, signature: string): Promise<Signed> {
  const refusal = (cause: string, remedy = 'Sign the message that POST /v1/auth/wallet/nonce gives.'): Error =>
    new ChainsinkError('unauthorized', cause, { remedy })
  const { host, origin, protocol } = new URL(url)
  const fields = parseSiweMessage(message)
  const { address, nonce, domain, scheme, uri = '', expirationTime } = fields
  if (!address || !nonce) throw refusal('The message does not follow EIP-4361.')
  const isOurs = domain?.toLowerCase() === host && URL.canParse(uri) && new URL(uri).origin === origin
  if (!isOurs || (scheme && `${scheme}:` !== protocol)) throw refusal(`The message's domain and URI must be ${origin}.`)
  if (expirationTime && expirationTime.getTime() <= Date.now()) throw refusal('The message has expired.')
  if (!validateSiweMessage({ message: fields })) throw refusal('The message is not valid yet, or has a bad field.')
  const wallet = address.toLowerCase()
  const signer = await recoverMessageAddress({ message, signature: signature as Hex }).catch(() => null)
  if (signer?.toLowerCase() !== wallet) {
    throw refusal(`The signature is not that of ${wallet}.`, 'Sign with its key. Contract wallets cannot sign in.')
  }
  return { wallet, nonce, expirationTime }
}
