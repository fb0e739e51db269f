// A package is entered only through the entry points that package.json names.

/** Folders of built assets, which hold no modules. */
const ASSET_FOLDERS = ['#dashboard/*', '#swagger-ui/*']

export function* entryPointProblems({ files, aliases }) {
  for (const alias of Object.keys(aliases)) {
    if (alias.includes('*') && !ASSET_FOLDERS.includes(alias)) {
      yield `package.json: "${alias}" in imports is a wildcard; name each entry point`
    }
  }
  for (const file of files) {
    for (const imported of file.imports) {
      if (!imported.specifier.startsWith('.') || [file.package, 'node_modules'].includes(imported.package)) continue
      yield `${file.placeOf(imported)}: "${imported.specifier}" is a path into ${imported.package}; import one of its entry points`
    }
  }
}
