import type { VNode } from 'preact'
import { count, NOTHING, shorten, tame } from '../lib/format.ts'
import { accountHref, blockHref, contractHref, type TokenKey, tokenHref, transactionHref } from '../lib/links.ts'
import { useCoin, useContract, useTokens } from '../lib/names.ts'
import { Amount } from './values.tsx'

/** Accounts that are words stay whole, and the rest keep both ends. */
export const shortAddress = (address: string): string => shorten(address, address.includes('.') ? 28 : 18)

interface AddressProps {
  source: string
  address: string | null
  /** It is known to be a contract, whether or not the config lists it. */
  isContract?: boolean
  full?: boolean
  none?: string
}

function KnownAddress({ source, address, isContract, full }: AddressProps & { address: string }): VNode {
  const contract = useContract(source, address)
  return (
    <a href={contract || isContract ? contractHref(source, address) : accountHref(address)} title={address}>
      {contract?.name && <span class="name">{contract.name}</span>}
      {contract?.name && full && ' '}
      {(full || !contract?.name) && <bdi class="mono">{full ? address : shortAddress(address)}</bdi>}
    </a>
  )
}

/** An account or a contract, by its name where the config gives one. */
export function Address({ address, none = NOTHING, ...rest }: AddressProps): VNode {
  return address ? <KnownAddress address={address} {...rest} /> : <span class="muted">{none}</span>
}

export function TransactionLink({
  source,
  hash,
  full,
}: {
  source: string
  hash: string | null
  full?: boolean
}): VNode {
  if (hash === null) return <span class="muted">{NOTHING}</span>
  return (
    <a class="mono" href={transactionHref(hash, source)} title={hash}>
      {full ? hash : shorten(hash)}
    </a>
  )
}

export function BlockLink({ source, block }: { source: string; block: number | null }): VNode {
  return block === null ? <span class="muted">{NOTHING}</span> : <a href={blockHref(source, block)}>{count(block)}</a>
}

const UNLISTED = 'The config does not list this token, and anyone can choose any symbol.'

/** A symbol stands alone only for a token that the config lists, or a chain's one coin. Any other shows what it really is. */
export function TokenLink(key: TokenKey): VNode {
  const { source, token, token_id: id } = key
  const [known, contract] = [useTokens([key])(key), useContract(source, token)]
  if (known === undefined || contract === undefined) return <span class="muted">…</span>
  const isNative = token === 'native'
  const identity = isNative ? (id ?? token) : token
  const label = known?.symbol?.trim() || known?.token_id || contract?.name
  const isSure = isNative ? id === null || id === label : contract !== null
  return (
    <>
      <a class="token" href={tokenHref(known ?? key)} title={[known?.name, identity].filter(Boolean).join('\n')}>
        <bdi class={label ? undefined : 'mono'}>{label ? tame(label) : shortAddress(identity)}</bdi>
        {label && !isSure && (
          <>
            {' '}
            <bdi class={`mono ${isNative ? 'muted' : 'unlisted'}`} title={isNative ? identity : UNLISTED}>
              {shortAddress(identity)}
            </bdi>
          </>
        )}
      </a>
      {id !== null && known?.token_id === null && <ItemId id={id} />}
    </>
  )
}

export function ItemId({ id }: { id: string }): VNode {
  return (
    <span class="muted" title={id}>
      {' #'}
      <bdi>{shorten(id)}</bdi>
    </span>
  )
}

/** An amount in whole tokens, and which token it is of. Where the row has no `decimals`, they are looked up. */
export function TokenAmount(props: TokenKey & { amount: string; decimals?: number | null }): VNode {
  const { amount, source, token, token_id } = props
  const key = { source, token, token_id }
  const [known, coin] = [useTokens([key])(key), useCoin(key)]
  if (known === undefined) return <span class="muted">…</span>
  const isOneItem = token_id !== null && known?.token_id === null && amount === '1'
  // A chain's own coin has no page until a transfer of it is indexed.
  const hasPage = known !== null || token !== 'native'
  return (
    <span>
      <Amount
        amount={amount}
        decimals={props.decimals ?? known?.decimals ?? coin?.decimals ?? (isOneItem ? 0 : null)}
      />{' '}
      {hasPage ? <TokenLink {...key} /> : <bdi class="muted">{coin?.symbol ?? `(${shorten(token_id ?? token)})`}</bdi>}
    </span>
  )
}
