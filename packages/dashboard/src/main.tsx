import { render } from 'preact'
import { App } from './app.tsx'
import { goHome } from './lib/home.ts'
import { restoreTheme } from './lib/theme.ts'

restoreTheme()
goHome().then(() => render(<App />, document.getElementById('app') as HTMLElement))
