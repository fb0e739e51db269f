import { createContext, type VNode } from 'preact'
import { useContext } from 'preact/hooks'
import type { SourceStatus } from '#client'
import { amountText, count, moment, NOTHING, shorten, textOf, utc } from '../lib/format.ts'
import { href } from '../lib/route.ts'

const TONES = {
  good: ['live', 'done', 'active', 'final', 'succeeded', 'added', 'in'],
  busy: ['starting', 'backfilling', 'replaying', 'running', 'queued', 'admin', 'connecting'],
  warn: [
    'paused',
    'waiting',
    'retrying',
    'reconnecting',
    'partial',
    'changed',
    'inferred',
    'unverified',
    'unlisted',
    'out',
  ],
  bad: ['failed', 'failing', 'stalled', 'retracted', 'reverted', 'removed', 'revoked', 'expired'],
}

/** A `plain` word is a name, and takes no colour from what it says. */
export function Badge({ word, title, plain }: { word: string; title?: string; plain?: boolean }): VNode {
  const tone = plain ? '' : Object.entries(TONES).find(([, words]) => words.includes(word))?.[0]
  return (
    <span class={`badge ${tone ?? ''}`} title={title}>
      {word}
    </span>
  )
}

/** An address or hash, as a link to all that is known of it. */
export function Ref({ to, full, none = NOTHING }: { to: string | null; full?: boolean; none?: string }): VNode {
  if (to === null) return <span class="muted">{none}</span>
  return (
    <a class="mono" href={href('search', { q: to })} title={to}>
      {full ? to : shorten(to)}
    </a>
  )
}

export function Time({ at }: { at: string | null }): VNode {
  if (at === null) return <span class="muted">{NOTHING}</span>
  return (
    <time dateTime={at} title={`${utc(at)} UTC`}>
      {moment(at)}
    </time>
  )
}

type Form = 'Whole' | 'Raw'

/** Whether amounts are shown in whole tokens or in the smallest unit, and the way to change that. */
export const AmountForm = createContext<[Form, (form: Form) => void]>(['Whole', () => {}])

/** Never rounded. `units` marks the smallest unit, which is all there is where the decimals are unknown. */
export function Amount({ amount, decimals }: { amount: string; decimals: number | null }): VNode {
  const [form] = useContext(AmountForm)
  const isRaw = form === 'Raw' || decimals === null
  const [whole, fraction] = (form === 'Raw' ? amount : amountText(amount, decimals)).split('.')
  return (
    <span class="amount" title={`${amount} in the smallest unit`}>
      {whole}
      {fraction && <span class="fraction">.{fraction}</span>}
      {isRaw && <span class="muted fraction"> units</span>}
    </span>
  )
}

export function Standing({ final }: { final: boolean }): VNode {
  return final ? <Badge word="final" /> : <Badge word="seen" title="A reorg can still undo it." />
}

export function Progress({ source: { name, first_block, block, target } }: { source: SourceStatus }): VNode {
  const before = (first_block ?? 0) - 1
  const share = block === null || target === null ? 0 : block >= target ? 1 : (block - before) / (target - before)
  return (
    <span class="progress" title={`Block ${count(block)} of ${count(target)}`}>
      <progress value={share} aria-label={`Progress of ${name}`} />
      {Math.floor(share * 100)}%
    </span>
  )
}

/** Too long to be a word, and not a number. Which text is an address, only the server knows. */
export const LOOKS_LIKE_AN_ID = /^(?!\d+$)(\w{32,66}|[\w-]+(\.[a-z][\w-]*)+|<\d+,\d+>)$/
const DEEPEST = 8

/** jsonb keeps keys by length, which puts `to` before `from`. */
const entriesOf = (value: object): [string, unknown][] =>
  Object.entries(value).sort(([a], [b]) => Number(b === 'from') - Number(a === 'from'))

/** Decoded data of any shape. It comes from a chain, and is only ever text. */
export function Tree({ value, depth = 0 }: { value: unknown; depth?: number }): VNode {
  if (typeof value === 'string' && LOOKS_LIKE_AN_ID.test(value)) return <Ref to={value} full />
  const entries = typeof value === 'object' && value !== null && depth < DEEPEST ? entriesOf(value) : []
  if (entries.length === 0) return <bdi class="mono">{value === '' ? '""' : textOf(value)}</bdi>
  return (
    <dl class="tree">
      {entries.map(([name, item]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>
            <Tree value={item} depth={depth + 1} />
          </dd>
        </div>
      ))}
    </dl>
  )
}

const BRIEF_ARGUMENTS = 6

/** A long word loses its middle. A number never does, since it would read as another. */
const briefly = (text: string): string => text.slice(0, 200).replace(/\b(?!\d+\b)\w{30,}/g, (word) => shorten(word))

/** The same on one line, without what is empty. */
export function Brief({ value }: { value: unknown }): VNode {
  const only = Array.isArray(value) && value.length === 1 ? value[0] : value
  const all = typeof only === 'object' ? entriesOf(only ?? {}) : [['', only] as const]
  const entries = all.filter(([, item]) => item !== null && item !== '')
  return (
    <span class="brief">
      {entries.slice(0, BRIEF_ARGUMENTS).map(([name, item]) => (
        <span key={name}>
          <bdi class="muted">{name}</bdi> <bdi class="mono">{briefly(textOf(item))}</bdi>
        </span>
      ))}
    </span>
  )
}
