// How a secret is written in the texts that hold it.
import type { SecretSpan } from './text';

/** Words that serve as a password in development, and occur elsewhere with their plain meaning. */
export const ordinary =
  /^(password|secret|postgres|default|string|number|object|required|optional|hidden|example|unknown|invalid|missing|enabled|disabled)$/i;

/** The other ways in which a secret is written inside URLs, forms and JSON. */
export function spellingsOf(secret: string): string[] {
  if (/^[\w.-]*$/.test(secret)) return [secret];
  const spellings = [secret, JSON.stringify(secret).slice(1, -1)];
  try {
    spellings.push(encodeURIComponent(secret), new URLSearchParams({ s: secret }).toString().slice(2));
  } catch {
    // A lone surrogate has no URL form.
  }
  return spellings;
}

/** A secret that was cut out of a URL or a JSON text, as the program will see it once that is parsed. */
export function unescaped(secret: string): string {
  try {
    if (/%[\da-f]{2}/i.test(secret)) return decodeURIComponent(secret);
    return secret.includes('\\') ? (JSON.parse(`"${secret}"`) as string) : secret;
  } catch {
    return secret;
  }
}

export function wholeWords(text: string, word: string): SecretSpan[] {
  const found: SecretSpan[] = [];
  for (let at = text.indexOf(word); at >= 0; at = text.indexOf(word, at + word.length)) {
    const neighbours = (text[at - 1] ?? '') + (text[at + word.length] ?? '');
    if (!/[a-z\d]/i.test(neighbours)) found.push([at, at + word.length]);
  }
  return found;
}
