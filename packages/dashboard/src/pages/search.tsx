import type { VNode } from 'preact'
import { useEffect } from 'preact/hooks'
import { api } from '../lib/api.ts'
import { type Result, resultsOf } from '../lib/findings.ts'
import { findingHref, transactionHref } from '../lib/links.ts'
import { useLoad } from '../lib/use-load.ts'
import { Card, PageHead } from '../ui/layout.tsx'
import { ResultLine } from '../ui/search-box.tsx'
import { Await, Loading } from '../ui/states.tsx'
import { Missing } from '../ui/subject.tsx'
import { TRACEABLE } from './explorer/trace.tsx'

const limit = 100

function Results({ text, results, isCut }: { text: string; results: Result[]; isCut: boolean }): VNode {
  const [first, second] = results
  // Anyone can name a token after what is sought, so one that the config does not list is shown before it is opened.
  const isDoubtful = first?.type === 'token' && !first.listed && first.id.toLowerCase() !== text.toLowerCase()
  // A node may know a transaction that is not indexed.
  const only = first ? !second && !isDoubtful && findingHref(first) : TRACEABLE.test(text) && transactionHref(text)
  useEffect(() => {
    if (only) location.replace(only)
  }, [only])
  if (only) return <Loading />
  if (!first) {
    return (
      <Missing title="Nothing found">
        Give part of a symbol or a name, a whole address or hash, or the number of an indexed block.
      </Missing>
    )
  }
  return (
    <Card title="Results" note={isCut && 'There are more. Give more of the name, or the address.'}>
      <div class="results">
        {results.map((result) => (
          <a key={findingHref(result)} href={findingHref(result)}>
            <ResultLine result={result} />
          </a>
        ))}
      </div>
    </Card>
  )
}

/** Where the text means one thing, this leads straight on to that thing's page. */
export function SearchPage({ text }: { text: string }): VNode {
  const found = useLoad(async (options) => (text ? api.search(text, { limit }, options) : []), [text])
  return (
    <>
      <PageHead title="Search" note={<bdi class="mono">{text}</bdi>} />
      {text ? (
        <Await data={found}>
          {(value) => <Results text={text} results={resultsOf(value)} isCut={value.length === limit} />}
        </Await>
      ) : (
        <Missing title="Search for a token, a contract, an account, a transaction or a block" />
      )}
    </>
  )
}
