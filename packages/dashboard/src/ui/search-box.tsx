import type { VNode } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import { api } from '../lib/api.ts'
import { type Result, resultsOf } from '../lib/findings.ts'
import { count, tame } from '../lib/format.ts'
import { findingHref } from '../lib/links.ts'
import { go } from '../lib/route.ts'
import { useLoad } from '../lib/use-load.ts'
import { onValues, VERBATIM } from './form.tsx'
import { Icon } from './icon.tsx'
import { shortAddress } from './names.tsx'
import { Badge } from './values.tsx'

const TYPING_MS = 250
const SUGGESTIONS = 8

/** A result's name always comes with its address, since a token chooses its own. */
export function ResultLine({ result }: { result: Result }): VNode {
  const { type, id, token_id, name, symbol, listed, sources } = result
  const title = type === 'block' ? `Block ${count(Number(id))}` : name || symbol
  const identity = id === 'native' ? (token_id ?? id) : id
  return (
    <>
      <Icon name={type} />
      <span class="what">
        {title && <bdi class="name">{tame(title, 40)}</bdi>} {name && symbol && <bdi>{tame(symbol)}</bdi>}{' '}
        {type !== 'block' && identity !== title && (
          <bdi class={`mono ${title ? 'muted' : ''}`}>{shortAddress(identity)}</bdi>
        )}{' '}
        {type === 'token' && !listed && id !== 'native' && (
          <Badge word="unlisted" title="The config does not list it." />
        )}
      </span>
      <span class="muted where">
        {type} on {sources.join(', ')}
      </span>
    </>
  )
}

export function SearchBox({ text }: { text?: string }): VNode {
  const input = useRef<HTMLInputElement>(null)
  const timer = useRef<number>()
  const [typed, setTyped] = useState('')
  const [active, setActive] = useState(-1)
  // A failure shows no suggestions. The page of results says why.
  const { value: results = [] } = useLoad(
    async (options) =>
      typed ? resultsOf(await api.search(typed, { quick: true }, options)).slice(0, SUGGESTIONS) : [],
    [typed],
  )
  const close = (): void => {
    clearTimeout(timer.current)
    setTyped('')
    setActive(-1)
  }

  useEffect(() => {
    const focusOnSlash = (event: KeyboardEvent): void => {
      if (event.key !== '/' || event.ctrlKey || event.metaKey) return
      if ((event.target as Element).closest('input, select, textarea, dialog, [contenteditable]')) return
      event.preventDefault()
      input.current?.focus()
      input.current?.select()
    }
    addEventListener('keydown', focusOnSlash)
    return () => removeEventListener('keydown', focusOnSlash)
  }, [])
  useEffect(() => {
    if (input.current && input.current !== document.activeElement) input.current.value = text ?? ''
  }, [text])

  function onInput(): void {
    clearTimeout(timer.current)
    setActive(-1)
    timer.current = setTimeout(() => setTyped(input.current?.value.trim() ?? ''), TYPING_MS)
  }
  function onKeyDown(event: KeyboardEvent): void {
    const by = { ArrowUp: -1, ArrowDown: 1 }[event.key]
    if (results.length === 0 || !(by || event.key === 'Escape')) return
    event.preventDefault()
    if (by) setActive(Math.min(Math.max(active + by, -1), results.length - 1))
    else close()
  }
  const submit = onValues((values) => {
    const chosen = results[active]
    if (chosen) location.hash = findingHref(chosen)
    else if (values.q) go('search', values)
    input.current?.blur()
  })

  return (
    <form class="search" onSubmit={submit}>
      <Icon name="search" />
      <input
        ref={input}
        type="search"
        name="q"
        role="combobox"
        aria-label="Search"
        aria-keyshortcuts="/"
        aria-expanded={results.length > 0}
        aria-controls="suggestions"
        aria-activedescendant={results[active] && `suggestion-${active}`}
        placeholder="Token, address, hash or block"
        onInput={onInput}
        onKeyDown={onKeyDown}
        onBlur={close}
        {...VERBATIM}
      />
      <kbd>/</kbd>
      <div id="suggestions" class="results" role="listbox" aria-label="Suggestions" hidden={results.length === 0}>
        {results.map((result, at) => (
          <a
            key={findingHref(result)}
            id={`suggestion-${at}`}
            role="option"
            tabIndex={-1}
            aria-selected={at === active}
            href={findingHref(result)}
            // Losing the focus would close the list before the click.
            onMouseDown={(event) => event.preventDefault()}
            onClick={() => input.current?.blur()}
          >
            <ResultLine result={result} />
          </a>
        ))}
      </div>
    </form>
  )
}
