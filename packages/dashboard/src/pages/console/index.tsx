import type { VNode } from 'preact'
import { useEffect, useRef } from 'preact/hooks'
import { ApiError, type SqlInfo } from '#client'
import { api } from '../../lib/api.ts'
import { paramsOf } from '../../lib/chart-spec.ts'
import { count, duration } from '../../lib/format.ts'
import { go, href, type Params } from '../../lib/route.ts'
import { type Saved, titleOf, useSaved } from '../../lib/saved.ts'
import { useLoad } from '../../lib/use-load.ts'
import { useLiveResults, useResult } from '../../lib/use-results.ts'
import { Field } from '../../ui/form.tsx'
import { PageHead } from '../../ui/layout.tsx'
import { Outage } from '../../ui/result/outage.tsx'
import { SqlGate } from '../../ui/result/sql-gate.tsx'
import { Loading, Notice, Problem } from '../../ui/states.tsx'
import { addressOf, parameterKeys, queryIn } from './address.ts'
import { Examples } from './examples.tsx'
import { ResultCard, specFor } from './result-card.tsx'
import { SaveActions } from './save.tsx'
import { Sidebar } from './sidebar.tsx'
import { useEditor } from './use-editor.ts'

/** What was last typed, which is still there after a visit to another page. */
let lastText = ''

/** PostgreSQL counts characters from 1, where a string's offsets count some characters twice. */
function offsetOf(error: Error | undefined, sql: string): number | null {
  if (!(error instanceof ApiError) || error.position === null) return null
  return [...sql].slice(0, error.position - 1).join('').length
}

function placeOf(sql: string, offset: number): string {
  const lines = sql.slice(0, offset).split('\n')
  return `Line ${lines.length}, column ${[...(lines.at(-1) ?? '')].length + 1}`
}

/** Says when the file that the address names is no longer what was opened. */
function FileNotice({ params, queries }: { params: Params; queries: Saved['queries'] }): VNode | null {
  const open = queries.data.find(({ name }) => name === params.saved)
  if (!params.saved || (open && (!params.q || open.version === params.version))) return null
  const problem = queries.problems.find(({ name }) => name === params.saved)
  return (
    <Notice tone="warn">
      <span>
        {open
          ? `${open.file} has changed since you opened it.`
          : (problem?.message ?? `No query is saved as "${params.saved}".`)}
      </span>
      {open && <a href={href('sql', addressOf(open))}>Open the file</a>}
    </Notice>
  )
}

function Console({ params, info }: { params: Params; info: SqlInfo }): VNode {
  const query = queryIn(params)
  const isAsked = query.sql.trim() !== ''
  const isLive = isAsked && !!params.live
  const once = useResult(isAsked && !isLive ? query : null)
  const live = useLiveResults(isLive ? [query] : [])
  const { result, error } = isLive ? live.outcomeOf(query) : once
  const running = isLive ? !result && !error && !live.outage : once.running
  const views = useLoad((options) => api.views(options), [])
  const saved = useSaved()
  const open = saved.value?.queries.data.find(({ name }) => name === params.saved)
  const form = useRef<HTMLFormElement>(null)
  const restored = useRef(params.saved ? '' : lastText)
  if (isAsked) restored.current = ''

  /** The address that a text would have, with the parameters as they are typed. */
  function addressFor(q: string): Params {
    const values = new FormData(form.current ?? undefined)
    return { ...params, q, ...Object.fromEntries(parameterKeys(q).map((key) => [key, String(values.get(key) ?? '')])) }
  }
  function run(text: string, changes?: Params): void {
    const next = { ...addressFor(text), ...changes }
    if (href('sql', next) !== href('sql', params)) go('sql', next)
    else (isLive ? live : once).reload()
  }
  const { host, editor, text, error: editorError } = useEditor(query.sql || restored.current, run)
  lastText = text
  const offset = text === query.sql ? offsetOf(error, text) : null

  useEffect(() => editor?.setCatalog({ views: views.value ?? [], functions: info.functions }), [editor, views.value])
  useEffect(() => editor?.markError(offset), [editor, offset, error])
  // A short link names only the file.
  useEffect(() => {
    if (open && !isAsked) location.replace(href('sql', { ...addressOf(open), ...params }))
  }, [open?.name, isAsked])

  const { timeout_ms, max_rows } = info.limits
  const limits = `One read-only statement, for up to ${duration(timeout_ms / 1000)} and ${count(max_rows)} rows.`
  const current = (): ReturnType<typeof queryIn> => {
    const { sql, params: values, ...spec } = queryIn(addressFor(text))
    return { sql, params: values, ...specFor(spec, sql === query.sql ? result : undefined) }
  }
  return (
    <>
      <PageHead title={open ? titleOf(open) : 'SQL'} note={open ? (open.description ?? open.file) : limits}>
        {(isAsked || open) && (
          <a class="button" href={href('sql')}>
            New query
          </a>
        )}
        {saved.value && <SaveActions saved={saved.value} params={params} query={current} refresh={saved.refresh} />}
      </PageHead>
      {saved.value && <FileNotice params={params} queries={saved.value.queries} />}
      {[views, saved].map(
        (loaded, at) => loaded.error && <Problem key={at} error={loaded.error} retry={loaded.reload} />,
      )}
      <div class="console">
        <Sidebar
          views={views.value}
          queries={saved.value?.queries}
          current={params.saved}
          onPick={(name) => editor?.insertName(name)}
        />
        <div class="page" aria-busy={running}>
          <section class="card query" aria-label="Query">
            {/* biome-ignore lint/a11y/noStaticElementInteractions: it only keeps what is typed from the page's shortcuts */}
            <div ref={host} class="editor" onKeyDown={(event) => event.stopPropagation()} />
            {editorError && <Problem error={editorError} retry={() => location.reload()} />}
            <form
              ref={form}
              class="filters"
              onSubmit={(event) => {
                event.preventDefault()
                run(text)
              }}
            >
              {parameterKeys(text).map((key, at) => (
                <Field key={key} name={key} label={`$${at + 1}`} value={params[key]} />
              ))}
              <div class="actions">
                <button type="submit" class="primary" disabled={text.trim() === ''} aria-keyshortcuts="Control+Enter">
                  Run
                </button>
                <label class="check" title="Show a new result whenever a block changes it">
                  <input
                    type="checkbox"
                    checked={!!params.live}
                    onChange={() => run(text, { live: params.live ? undefined : '1' })}
                  />
                  Live
                </label>
                {once.running && (
                  <button type="button" onClick={once.cancel}>
                    Cancel
                  </button>
                )}
                <span class="muted keys">Ctrl+Enter runs, Ctrl+Space completes</span>
              </div>
            </form>
          </section>
          <Outage {...live} />
          {error && (
            <Notice>
              <span>{error.message}</span>
              {offset !== null && (
                <button type="button" onClick={() => editor?.moveTo(offset)}>
                  {placeOf(text, offset)}
                </button>
              )}
            </Notice>
          )}
          {result && (
            <ResultCard
              name={params.saved ?? 'result'}
              result={result}
              spec={query}
              onChange={(spec) => go('sql', { ...params, ...paramsOf(spec) })}
            />
          )}
          {running && !result && (
            <div class="card">
              <Loading />
            </div>
          )}
          {!isAsked && <Examples />}
        </div>
      </div>
    </>
  )
}

export function ConsolePage({ params }: { params: Params }): VNode {
  return <SqlGate title="SQL">{(info) => <Console params={params} info={info} />}</SqlGate>
}
