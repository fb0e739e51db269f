export const code = (text) => `\`${text}\``

/** A page whose first lines say that it is generated, and from what. */
export function page(title, origin, blocks) {
  const notice = `*This page is generated from ${origin}. To change it, edit those and run \`npm run docs\`.*`
  return `${[`# ${title}`, notice, ...blocks].join('\n\n')}\n`
}

/** No block at all when there are no rows. */
export function table(headings, rows) {
  const line = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`
  return rows.length === 0 ? [] : [[headings, headings.map(() => '---'), ...rows].map(line).join('\n')]
}

/** Such as "`a`, `b` and `c`". */
export function wordList(words) {
  return new Intl.ListFormat('en-GB', { type: 'conjunction' }).format(words.map(code))
}

/** Sets the routes, flags, snake_case names and placeholders of plain text as code, so that Markdown leaves them alone. */
export function fromPlainText(text) {
  return text.replace(/\/v1\/[\w/{}]+|--[a-z][a-z-]*|'?\$?\{[\w.]+\}'?|<[\w,]+>|(\w+\.)*\w+_[\w.]*\w/g, code)
}

export function described(name, description) {
  if (!description) throw new Error(`${name} has no description. Give it one where it is defined.`)
  return description
}
