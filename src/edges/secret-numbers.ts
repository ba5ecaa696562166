// Secrets that are numbers, such as a one-time code. Secrets are found and replaced in text, so such a number is
// stored as `{ "$number": placeholder }`, and a replay gets another number of as many digits.
import { isJsonObject, mapFields } from '../common/json';
import type { Substitution, WeakSecrets } from '../values/secrets/substitution';

/** The numbers of a scenario's own format. One of them may happen to equal a short secret. */
const ownField = /^(status|exitCode|after|cut|size|mode|modified)$/;

/** A smaller number under a secret name is a count or a setting. */
function maySecret(value: unknown, name: string): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 100 && !ownField.test(name);
}

/** A copy in which what `convert` returns takes the place of a part. It looks inside parts for which that is nothing. */
function mapParts<T>(value: T, convert: (part: unknown, name: string) => unknown, name = ''): T {
  const converted = convert(value, name);
  if (converted !== undefined) return converted as T;
  if (Array.isArray(value)) return value.map((item: unknown) => mapParts(item, convert, name)) as T;
  if (!isJsonObject(value)) return value;
  return mapFields(value, (item, key) => mapParts(item, convert, key)) as T;
}

/** A copy to look for secrets in. */
export function withNumbersAsText(value: unknown): unknown {
  return mapParts(value, (part, name) => (maySecret(part, name) ? String(part) : undefined));
}

/** A copy in which each number that is a known secret is text, which `Substitution.hide` then replaces. */
export function markSecretNumbers<T>(value: T, secrets: Substitution, weak: WeakSecrets): T {
  return mapParts(value, (part, name) => {
    const digits = maySecret(part, name) ? String(part) : '';
    return digits && (weak.has(digits) || secrets.knownAs(digits)) ? { $number: digits } : undefined;
  });
}

/** Undoes `markSecretNumbers` and the replacing. */
export function revealNumbers<T>(stored: T, secrets: Substitution): T {
  return mapParts(stored, (part) => {
    if (!isJsonObject(part) || typeof part.$number !== 'string') return undefined;
    const digits = secrets.reveal(part.$number);
    if (!/^\d+$/.test(digits)) return undefined;
    // A number would lose a leading zero, and be rounded if it were too large.
    const number = Number(/^0|^9\d{15}$/.test(digits) ? `1${digits.slice(1)}` : digits);
    if (String(number) !== digits) secrets.bind(part.$number, String(number));
    return number;
  });
}
