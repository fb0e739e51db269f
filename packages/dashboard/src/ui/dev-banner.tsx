import type { VNode } from 'preact'
import type { Status } from '#client'
import { Icon } from './icon.tsx'

type Dev = NonNullable<Status['dev']>

const SAYS: Record<Dev['state'], string> = {
  ready: 'Up to date, and watching for saves.',
  building: 'Rebuilding. The last good build is shown meanwhile.',
  broken: 'The last good build is shown until this is mended.',
}

/** What `chainsink dev` is doing, above every page. */
export function DevBanner({ dev }: { dev: Dev }): VNode {
  return (
    <section class="dev" aria-label="Development">
      <p class={`dev-state ${dev.state}`} role="status">
        <strong>chainsink dev</strong> {SAYS[dev.state]}
      </p>
      {dev.problems.map(({ message, file, line, excerpt }) => (
        <div key={message} class="dev-problem" role="alert">
          <h2>
            <Icon name="alert" /> {file ? `${file}:${line}` : 'The build has a problem'}
          </h2>
          <p>{message}</p>
          {excerpt.length > 0 && (
            <pre>
              {excerpt.map((one) => (
                <span key={one.line} class={one.line === line ? 'at-fault' : undefined} data-line={one.line}>
                  {`${one.text}\n`}
                </span>
              ))}
            </pre>
          )}
        </div>
      ))}
    </section>
  )
}
