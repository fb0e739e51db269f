/** Control characters, line separators, and format characters such as those that reverse the direction of text. */
const ACTIVE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu

/** Text from a chain must not move the cursor, change colours or reverse a line. Within JSON it keeps its meaning. */
export function printable(text: string): string {
  const unit = (half: string): string => `\\u${half.charCodeAt(0).toString(16).padStart(4, '0')}`
  return text.replace(ACTIVE, (character) => character.split('').map(unit).join(''))
}
