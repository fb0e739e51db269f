import type { VNode } from 'preact'
import { ApiError, type CallOptions, type Trace, type TraceCall, type TraceError, type TraceLog } from '#client'
import { api } from '../../lib/api.ts'
import { amountText, shorten, textOf } from '../../lib/format.ts'
import type { Loaded } from '../../lib/use-load.ts'
import { Icon } from '../../ui/icon.tsx'
import { Card } from '../../ui/layout.tsx'
import { Await, Notice } from '../../ui/states.tsx'
import { Badge, Brief, Tree } from '../../ui/values.tsx'

/** Deeper calls begin folded, unless they are on the way to the revert. */
const OPEN_DEPTH = 3

/** Only such text is worth a question to the nodes. */
export const TRACEABLE = /^(0x)?[\da-f]{64}$/i

/** Null where no node knows the transaction, or its chain has no traces. */
export async function traceOf(hash: string, source: string | undefined, options: CallOptions): Promise<Trace | null> {
  if (!TRACEABLE.test(hash)) return null
  return api.trace(hash, { source }, options).catch((error: unknown) => {
    if (error instanceof ApiError && ['not_found', 'bad_parameter'].includes(error.code)) return null
    throw error
  })
}

const reasonOf = ({ reason }: TraceError): string => reason ?? 'No reason was given.'

function Log({ log }: { log: TraceLog }): VNode {
  return (
    <li class="log">
      <span class="tag">event</span>
      <bdi>{log.name ?? 'Unnamed'}</bdi>
      <Brief value={log.args ?? { topics: log.topics, data: log.data }} />
    </li>
  )
}

/** What went in and came out: decoded if it could be, and without what is empty. */
function dataOf({ to, value, args, input, returns, output, error }: TraceCall): object {
  const given = args ? { arguments: args } : { input }
  const taken = returns ? { returns } : { output }
  const entries = Object.entries({ to, value, ...given, ...(!error && taken) })
  return Object.fromEntries(entries.filter(([, item]) => !['null', '0', '0x', '{}'].includes(textOf(item))))
}

function Call({ call, revertPath }: { call: TraceCall; revertPath?: string }): VNode {
  const logsAt = (position: number): VNode[] =>
    call.events.filter((log) => log.position === position).map((log, at) => <Log key={`${position} ${at}`} log={log} />)
  const isOpen = call.path.split('.').length <= OPEN_DEPTH || `${revertPath}.`.startsWith(`${call.path}.`)
  return (
    <li>
      <details open={isOpen}>
        <summary>
          <Icon name="chevron" />
          <span class="tag">{call.type.toLowerCase()}</span>
          <bdi class="mono muted">{call.contract ?? shorten(call.to ?? '')}</bdi>
          <bdi>{call.name}</bdi>
          {call.inferred && <Badge word="inferred" title="The name is a guess from the selector." />}
          {call.reverted && <Badge word="reverted" />}
          {call.gas_used && <span class="gas muted">{amountText(call.gas_used, null)} gas</span>}
        </summary>
        <div>
          <Tree value={dataOf(call)} />
          {call.error && <p class="error">{reasonOf(call.error)}</p>}
          <ul>
            {call.calls.flatMap((inner, at) => [
              ...logsAt(at),
              <Call key={inner.path} call={inner} revertPath={revertPath} />,
            ])}
            {logsAt(call.calls.length)}
          </ul>
        </div>
      </details>
    </li>
  )
}

function Transaction({ trace }: { trace: Trace }): VNode {
  return (
    <>
      {trace.revert && (
        <Notice>
          <span>Reverted: {reasonOf(trace.revert)}</span>
        </Notice>
      )}
      {trace.missing.map((sentence) => (
        <Notice key={sentence} tone="warn">
          <span>{sentence}</span>
        </Notice>
      ))}
      <ul class="calls">
        <Call call={trace.call} revertPath={trace.revert?.path} />
      </ul>
    </>
  )
}

export function TraceCard({ trace }: { trace: Loaded<Trace | null> }): VNode {
  return (
    <Card title="Call tree">
      <Await data={trace}>{(value) => value && <Transaction trace={value} />}</Await>
    </Card>
  )
}
