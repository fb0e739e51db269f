import type { Coin } from '../raw.ts'

const COIN = /^(\d{1,100})([a-zA-Z][^\s,]*)$/

/** Reads a list such as `5uluna,7ibc/27A6`, which may be empty. Null when it is no such list. */
export function readCoins(text: string | undefined): Coin[] | null {
  if (text === undefined) return null
  const coins: Coin[] = []
  for (const part of text === '' ? [] : text.split(',')) {
    const match = COIN.exec(part)
    if (!match) return null
    coins.push({ denom: match[2] as string, amount: match[1] as string })
  }
  return coins
}
