import type { VNode } from 'preact'

export function NewKey({ text }: { text: string }): VNode {
  return (
    <>
      <p class="muted">Copy it now. It is stored hashed, and cannot be shown again.</p>
      <input
        class="mono"
        aria-label="The new key"
        readOnly
        value={text}
        onFocus={(event) => event.currentTarget.select()}
      />
    </>
  )
}
