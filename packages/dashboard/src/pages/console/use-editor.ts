import type { RefObject } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import type { Editor } from './editor.ts'

interface EditorState {
  /** The element that is to hold it. */
  host: RefObject<HTMLDivElement>
  editor?: Editor
  error?: Error
  text: string
}

/** Loads the editor. Its text is `given` until the user types, and again whenever `given` changes. */
export function useEditor(given: string, onRun: (text: string) => void): EditorState {
  const host = useRef<HTMLDivElement>(null)
  const [loaded, setLoaded] = useState<Pick<EditorState, 'editor' | 'error'>>({})
  const [text, setText] = useState(given)
  const latest = useRef({ given, onRun })
  latest.current = { given, onRun }

  useEffect(() => {
    let editor: Editor | undefined
    import('./editor.ts').then(
      ({ createEditor }) => {
        if (!host.current) return
        // A key may be pressed before the page has been drawn with the last change.
        let typed = latest.current.given
        const onChange = (next: string): void => {
          typed = next
          setText(next)
        }
        editor = createEditor(host.current, { text: typed, onChange, onRun: () => latest.current.onRun(typed) })
        setText(typed)
        setLoaded({ editor })
      },
      () => setLoaded({ error: new Error('The editor could not be loaded.') }),
    )
    return () => editor?.destroy()
  }, [])
  useEffect(() => loaded.editor?.setText(given), [given])

  return { host, text, ...loaded }
}
