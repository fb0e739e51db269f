// `#app/logging`: the log, and what shares the terminal with it.

export { footerWidth, keepFooter, printAboveFooter, setFooter } from './footer.ts'
export { createLogger } from './logger.ts'
export { printable } from './printable.ts'
