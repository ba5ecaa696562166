// Basic authentication sends `user:password` in base64. The secret is replaced inside that encoding, so that a replayed
// program can still decode what it gets, and makes the recorded text when it encodes.
import { isUtf8 } from 'node:buffer';

export interface BasicLogin {
  /** The password, and the user if that is a key with a filler for a password. */
  secrets: string[];
  /** The same login in base64, with each of its secrets converted. */
  encodeWith(convert: (secret: string) => string): string;
}

/** `REDACTED` in base64, at each of the three offsets that it may have. */
const encodedMark = /UkVEQUNURU|JFREFDVEVE|SRURBQ1RFR/;
const base64Run = /[A-Za-z\d+/]{24,}={0,2}/g;
const longestLogin = 4000;

/** The login at a place in a text, if `Basic ` comes before it. */
export function basicLoginAt(text: string, start: number, end: number): BasicLogin | undefined {
  if (text.slice(Math.max(0, start - 6), start).toLowerCase() !== 'basic ') return undefined;
  const login = decodeLogin(text.slice(start, end));
  if (login === undefined) return undefined;
  const user = login.slice(0, login.indexOf(':'));
  const password = login.slice(user.length + 1);
  const hasFiller = password.length <= 1;
  const isKey = hasFiller || (password.length < 16 && user.length >= 20 && !user.includes('@'));
  const secrets = [isKey ? user : '', hasFiller ? '' : password].filter(Boolean);
  return {
    secrets,
    encodeWith: (convert) =>
      encodeLogin([user, password].map((part) => (secrets.includes(part) ? convert(part) : part)).join(':')),
  };
}

/** Converts each encoded login of a text in which a secret has been replaced. */
export function mapRedactedLogins(text: string, convert: (login: string, encoded: string) => string): string {
  if (!encodedMark.test(text)) return text;
  return text.replace(base64Run, (run) => {
    const login = encodedMark.test(run) ? decodeLogin(run) : undefined;
    return login === undefined ? run : convert(login, run);
  });
}

/** The text with the placeholders showing that its logins hold. */
export function withLoginsDecoded(text: string): string {
  return mapRedactedLogins(text, (login) => login);
}

export function encodeLogin(login: string): string {
  return Buffer.from(login).toString('base64');
}

function decodeLogin(run: string): string | undefined {
  if (run.length > longestLogin) return undefined;
  const bytes = Buffer.from(run, 'base64');
  const text = bytes.toString();
  return isUtf8(bytes) && encodeLogin(text) === run && /^\P{Cc}*:\P{Cc}*$/u.test(text) ? text : undefined;
}
