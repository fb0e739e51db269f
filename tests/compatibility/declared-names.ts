import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, relative, sep } from 'node:path'
import { parseSync } from 'rolldown/utils'

/** The names that a declaration file exports, with `Owner.member` for the members of classes, interfaces and namespaces. */
export function declaredNames(file: string): string[] {
  const { body } = parseSync(file, readFileSync(file, 'utf8')).program as any
  const namesFrom = (source) => declaredNames(declarationFile(file, source.value))
  const local = body.flatMap((node) => namesOf(node.declaration ?? node))
  return body.flatMap((node) => {
    if (node.type === 'ExportAllDeclaration') {
      const space = node.exported?.name
      return space ? [space, ...namesFrom(node.source).map((name) => `${space}.${name}`)] : namesFrom(node.source)
    }
    if (node.type !== 'ExportNamedDeclaration') return []
    if (node.declaration) return namesOf(node.declaration)
    const offered = node.source ? namesFrom(node.source) : local
    return node.specifiers.flatMap(({ local: from, exported }) => [
      exported.name,
      ...offered
        .filter((name) => name.startsWith(`${from.name}.`))
        .map((name) => exported.name + name.slice(from.name.length)),
    ])
  })
}

function namesOf(node): string[] {
  if (node.type === 'VariableDeclaration') return node.declarations.map(({ id }) => id.name)
  if (!node.id?.name) return []
  const members = (node.body?.body ?? node.typeAnnotation?.members ?? []).filter(
    ({ key, accessibility }) => key?.type === 'Identifier' && accessibility !== 'private',
  )
  return [node.id.name, ...members.map(({ key }) => `${node.id.name}.${key.name}`)]
}

function declarationFile(importer: string, specifier: string) {
  const path = specifier.startsWith('.') ? join(dirname(importer), specifier) : builtFile(importer, specifier)
  return path.replace(/\.[jt]s$/, '.d.ts')
}

/** Tests resolve `#core` and its like to the source, whose build lies at the same path below `dist`. */
function builtFile(importer: string, specifier: string) {
  const root = importer.slice(0, importer.lastIndexOf(`${sep}dist${sep}`))
  return join(root, 'dist', relative(root, createRequire(importer).resolve(specifier)))
}
