const STORED_AS = 'chainsink-theme'
const { dataset } = document.documentElement

/** A browser that is set to keep nothing throws at any use of its storage. */
function withStorage(use: (storage: Storage) => void): void {
  try {
    use(localStorage)
  } catch {}
}

export function restoreTheme(): void {
  withStorage((storage) => {
    dataset.theme = storage.getItem(STORED_AS) ?? ''
  })
}

/** Switching back to the system's theme follows the system again. */
export function toggleTheme(): void {
  const system = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light'
  const next = (dataset.theme || system) === 'dark' ? 'light' : 'dark'
  const chosen = next === system ? '' : next
  dataset.theme = chosen
  withStorage((storage) => storage.setItem(STORED_AS, chosen))
}
