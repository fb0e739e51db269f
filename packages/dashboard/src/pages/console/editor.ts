// CodeMirror, which is bundled apart and loaded only by the console.
import {
  acceptCompletion,
  autocompletion,
  closeBrackets,
  closeBracketsKeymap,
  closeCompletion,
  insertBracket,
} from '@codemirror/autocomplete'
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands'
import { bracketMatching, HighlightStyle, syntaxHighlighting } from '@codemirror/language'
import { Compartment, StateEffect, StateField } from '@codemirror/state'
import { Decoration, drawSelection, EditorView, keymap, lineNumbers, placeholder, tooltips } from '@codemirror/view'
import { tags } from '@lezer/highlight'
import { type Catalog, identifier, sqlWith } from './completion.ts'

export interface Editor {
  /** It can be undone, so opening another query loses no work. */
  setText(text: string): void
  setCatalog(catalog: Catalog): void
  /** Puts a view's or a column's name at the cursor. */
  insertName(name: string): void
  /** Underlines the word at an offset until the next edit. Null takes the line away. */
  markError(offset: number | null): void
  moveTo(offset: number): void
  destroy(): void
}

interface EditorOptions {
  text: string
  onChange(text: string): void
  onRun(): void
}

const setError = StateEffect.define<number | null>()
const errorMark = StateField.define({
  create: () => Decoration.none,
  update(marks, { effects, docChanged, state }) {
    const offset = effects.find((effect) => effect.is(setError))?.value
    if (offset === undefined) return docChanged ? Decoration.none : marks
    const length = state.doc.toString().trimEnd().length
    if (offset === null || length === 0) return Decoration.none
    // An error at the end of the text is shown on its last word.
    const at = Math.min(offset, length - 1)
    const word = /\w/.test(state.sliceDoc(at, at + 1)) ? state.wordAt(at) : null
    const to = word?.to ?? at + String.fromCodePoint(state.sliceDoc(at, at + 2).codePointAt(0) ?? 0).length
    return Decoration.set(Decoration.mark({ class: 'cm-error' }).range(word?.from ?? at, to))
  },
  provide: (field) => EditorView.decorations.from(field),
})

/** Left to type over a selection, Chromium keeps its colour in an inline style, which the page's policy refuses. */
const typingOver = EditorView.domEventHandlers({
  beforeinput({ inputType, data, isComposing }, view) {
    const { state } = view
    if (inputType !== 'insertText' || !data || isComposing || state.selection.main.empty) return false
    view.dispatch(insertBracket(state, data) ?? state.update(state.replaceSelection(data), { userEvent: 'input.type' }))
    return true
  },
})

const colours = HighlightStyle.define([
  { tag: [tags.keyword, tags.null, tags.bool], color: 'var(--accent)' },
  { tag: tags.typeName, color: 'light-dark(#8a3fc7, #cf9cf7)' },
  { tag: tags.string, color: 'var(--good)' },
  { tag: tags.special(tags.string), color: 'var(--text)' },
  { tag: tags.number, color: 'var(--warn)' },
  { tag: tags.comment, color: 'var(--muted)', fontStyle: 'italic' },
])

const MONOSPACE = 'ui-monospace, "SF Mono", Menlo, Consolas, "Liberation Mono", monospace'
const tint = (colour: string, percent: number): string =>
  `color-mix(in srgb, var(--${colour}) ${percent}%, transparent)`

const theme = EditorView.theme({
  '&.cm-focused': { outline: 'none' },
  '.cm-scroller': { maxHeight: '45vh', fontFamily: MONOSPACE, lineHeight: '1.6' },
  '.cm-content, .cm-gutter': { minHeight: '150px' },
  '.cm-content': { padding: '10px 0' },
  '.cm-cursor': { borderLeftColor: 'var(--text)' },
  '.cm-gutters': { border: 'none', background: 'none', color: tint('muted', 70) },
  '.cm-lineNumbers .cm-gutterElement': { minWidth: '36px', paddingRight: '8px' },
  '.cm-placeholder': { color: 'var(--muted)' },
  '.cm-selectionBackground, &.cm-focused > .cm-scroller > .cm-selectionLayer .cm-selectionBackground': {
    background: tint('accent', 22),
  },
  '.cm-error': { background: tint('bad', 14), textDecoration: 'underline wavy var(--bad)', textUnderlineOffset: '3px' },
  '.cm-tooltip': {
    border: '1px solid var(--line)',
    borderRadius: '8px',
    background: 'var(--surface)',
    boxShadow: 'var(--raised)',
    fontSize: '13px',
  },
  '.cm-tooltip.cm-tooltip-autocomplete > ul': { maxHeight: '16em', padding: '4px', fontFamily: MONOSPACE },
  '.cm-tooltip.cm-tooltip-autocomplete > ul > li': { padding: '4px 8px', borderRadius: '5px' },
  '.cm-tooltip.cm-tooltip-autocomplete > ul > li[aria-selected]': { background: tint('accent', 14), color: 'inherit' },
  '.cm-completionMatchedText': { color: 'var(--accent)', textDecoration: 'none' },
  '.cm-completionDetail': { marginLeft: '12px', color: 'var(--muted)', fontStyle: 'normal' },
  '.cm-tooltip.cm-completionInfo': { padding: '8px 10px' },
})

/**
 * The editor lives in a shadow root. There its styles are added through the CSS object model, which the page's
 * content security policy allows. Anywhere else they would be an inline style element, which it forbids.
 */
export function createEditor(host: HTMLElement, { text, onChange, onRun }: EditorOptions): Editor {
  const root = host.attachShadow({ mode: 'open' })
  const language = new Compartment()
  const run = (target: EditorView): boolean => {
    closeCompletion(target)
    onRun()
    return true
  }
  const view = new EditorView({
    root,
    parent: root,
    doc: text,
    selection: { anchor: text.length },
    extensions: [
      // Tab takes a completion, and otherwise leaves the editor as it does any field.
      keymap.of([
        { key: 'Mod-Enter', run },
        { key: 'Ctrl-Enter', run },
        { key: 'Tab', run: acceptCompletion },
      ]),
      keymap.of([...closeBracketsKeymap, ...defaultKeymap, ...historyKeymap]),
      language.of(sqlWith({ views: [], functions: [] })),
      autocompletion({ icons: false }),
      [history(), closeBrackets(), bracketMatching(), drawSelection(), lineNumbers(), tooltips({ position: 'fixed' })],
      [errorMark, typingOver, theme, syntaxHighlighting(colours), EditorView.lineWrapping],
      placeholder('select * from token_transfers limit 10'),
      EditorView.contentAttributes.of({ 'aria-label': 'SQL' }),
      EditorView.updateListener.of(({ docChanged, state }) => docChanged && onChange(state.doc.toString())),
    ],
  })
  return {
    setText(next) {
      if (next !== view.state.doc.toString())
        view.dispatch({ changes: { from: 0, to: view.state.doc.length, insert: next } })
    },
    setCatalog: (catalog) => view.dispatch({ effects: language.reconfigure(sqlWith(catalog)) }),
    insertName(name) {
      const { from } = view.state.selection.main
      const gap = /[\w"]/.test(view.state.sliceDoc(Math.max(from - 1, 0), from)) ? ' ' : ''
      view.dispatch(view.state.replaceSelection(gap + identifier(name)))
      view.focus()
    },
    markError: (offset) => view.dispatch({ effects: setError.of(offset) }),
    moveTo(offset) {
      view.dispatch({ selection: { anchor: Math.min(offset, view.state.doc.length) }, scrollIntoView: true })
      view.focus()
    },
    destroy: () => view.destroy(),
  }
}
