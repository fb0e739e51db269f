import { distance } from 'fastest-levenshtein'

const fold = (text: string): string => text.toLowerCase().replace(/[-_ .]/g, '')

/** The choice that a mistyped word most likely means, if any is close. */
export function nearest(word: string, choices: readonly string[]): string | undefined {
  const typed = fold(word)
  const [best] = choices
    .map((choice) => ({ choice, edits: countEdits(typed, fold(choice)) }))
    .sort((a, b) => a.edits - b.edits)
  return best && best.edits <= Math.max(1, typed.length / 3) ? best.choice : undefined
}

/** Swapped neighbours count as one slip. */
function countEdits(a: string, b: string): number {
  const edits = distance(a, b)
  return edits === 2 && [...a].sort().join('') === [...b].sort().join('') ? 1 : edits
}

/** Names the nearest choice, or else all of them. */
export function suggest(word: string, choices: readonly string[]): string {
  const typed = fold(word)
  const overlaps = (choice: string): boolean => fold(choice).startsWith(typed) || typed.endsWith(fold(choice))
  const best = nearest(word, choices) ?? (typed.length > 2 ? choices.find(overlaps) : undefined)
  return best ? `Did you mean "${best}"?` : `Use one of: ${choices.join(', ')}`
}
