import { useEffect, useState } from 'preact/hooks'

/** All state worth a link is in the fragment, as in `#/events?source=eth`, so the server has one page to serve. */
export interface Route {
  page: string
  params: Params
}

export type Params = Record<string, string | undefined>

export function href(page: string, params: Params = {}): string {
  const search = String(
    new URLSearchParams(Object.entries(params).filter((pair): pair is [string, string] => !!pair[1])),
  )
  return `#/${page}${search && `?${search}`}`
}

export function go(page: string, params?: Params): void {
  location.hash = href(page, params)
}

function currentRoute(): Route {
  const [, page = '', search] = /^#\/([^?]*)\??(.*)$/.exec(location.hash) ?? []
  return { page, params: Object.fromEntries(new URLSearchParams(search)) }
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute)
  useEffect(() => {
    const update = (): void => setRoute(currentRoute())
    addEventListener('hashchange', update)
    update()
    return () => removeEventListener('hashchange', update)
  }, [])
  return route
}
