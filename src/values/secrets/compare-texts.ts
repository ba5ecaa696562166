// Whether two texts that differ may stand for the same one, given the secrets that were replaced in them.
import { mapBoth } from '../../common/lists';
import { mapRedactedLogins, withLoginsDecoded } from './basic-auth';
import { looksLikeCredential } from './names';
import { unescaped } from './spelling';
import { placeholderPattern } from './text';

/** Which texts a replay knows for secrets depends on what ran before, so one side may have a secret that the other hides. */
export interface CallSecrets {
  placeholderOf(secret: string): string;
  /** Whether the recording hands this placeholder to the call. The call made the secret of any other. */
  isGiven(placeholder: string): boolean;
}

const placeholders = new RegExp(placeholderPattern, 'g');
/** Release 1 replaced a login together with its encoding. */
const wholeLogin = /(?<=[Bb]asic )REDACTED[\w+/-]*=*/g;
const foreign = 'it holds a secret that was recorded on another machine';

const saltOf = (placeholder = ''): string | undefined => placeholder.split('-')[1];

/** `leftOut` says why they can't be told apart, although they are not known to be the same. */
export function compareTexts(
  recorded: string,
  replayed: string,
  secrets?: CallSecrets,
): boolean | { leftOut: string } {
  const [a, b] = mapBoth(recorded, replayed, withLoginsDecoded);
  if (b !== replayed && recorded.replace(wholeLogin, '\0') === mapRedactedLogins(replayed, () => '\0'))
    return { leftOut: 'it holds a login that was stored as one secret' };
  if (secrets) {
    const isOf = (placeholder: string, secret: string): boolean =>
      [secret, unescaped(secret)].some((each) => secrets.placeholderOf(each) === placeholder);
    if (spellsOut(a, b, isOf) || spellsOut(b, a, isOf)) return true;
    const mayBeOf = (placeholder: string, secret: string): boolean =>
      saltOf(placeholder) !== saltOf(secrets.placeholderOf('')) &&
      !secrets.isGiven(placeholder) &&
      looksLikeCredential(secret);
    if (spellsOut(a, b, mayBeOf)) return { leftOut: foreign };
  }
  // Another machine hashes secrets with another salt, so its placeholders can't be compared with ours.
  if (a.replace(placeholders, '\0') !== b.replace(placeholders, '\0')) return false;
  const [left, right] = mapBoth(a, b, (text): string[] => text.match(placeholders) ?? []);
  const differs = left.some((each, at) => saltOf(each) === saltOf(right[at]) && each !== right[at]);
  return a !== b && !differs && { leftOut: foreign };
}

/** Whether `text` is `redacted` with the secrets in place of some of its placeholders. */
function spellsOut(
  redacted: string,
  text: string,
  isOf: (placeholder: string, secret: string) => boolean,
): boolean {
  const [before = '', ...parts] = redacted.split(new RegExp(`(${placeholderPattern.source})`));
  if (parts.length === 0 || !text.startsWith(before)) return false;
  let at = before.length;
  for (let part = 0; part < parts.length; part += 2) {
    const [placeholder = '', after = ''] = parts.slice(part);
    const end = part + 2 === parts.length ? text.length - after.length : text.indexOf(after, at + 1);
    const written = text.slice(at, end);
    if (end <= at || !text.startsWith(after, end)) return false;
    if (written !== placeholder && !isOf(placeholder, written)) return false;
    at = end + after.length;
  }
  return at === text.length;
}
