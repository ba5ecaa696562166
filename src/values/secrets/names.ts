import { isNode, type Value, type ValueNode } from '../value';
import type { SecretRules } from './secrets';

/**
 * What a name says about its value. `likely` is for names that also have a harmless meaning, as `token` has in a
 * parser. Such a value is secret only if it also looks like a credential.
 */
export type Secrecy = 'secret' | 'cookie' | 'likely' | undefined;

export interface NameRules {
  secrecyOf(name: string): Secrecy;
  /** The same for a field, given what is around it: `hash` is a password's if a salt is beside it or in it. */
  secrecyOfField(name: string, hasSalt: boolean, value: unknown): Secrecy;
  allows(name: string): boolean;
  /** Matches any text in which a secret name may occur. It spares most strings a closer look. */
  hint: RegExp;
}

const secretEnding =
  /(password|passwd|passphrase|passcode|secret|authorization|credential|(api|access|private|secret|signing|encryption|master|license|auth|account|client|subscription|session|hmac|jwt)key|(access|refresh|auth|api|id|session|bearer|csrf|xsrf|jwt|reset|secret|security|private|bot|verification|github|gitlab|slack|npm)token)s?$/;
const secretWord = /^(pass|pwd|pw|jwt|bearer|otp|totp|cvv|cvc|dsn)$/;
const likelyEnding = /(tokens?|sessionid|sessid|salt)$/;
const hashName = /(hash|hashed|digest|derived_?key|verifier)$/i;
/** A salt and a hash in one text, perhaps after the parameters of the scheme. */
const saltedHash = /^([\w=,-]{0,24}[:$.]){0,6}[\w+/-]{16,}={0,2}[:$.][\w+/-]{16,}={0,2}$/;
/** Words that say in which form a value is held, not what it is. */
const formWord =
  /^(\d+|hash|hashed|digest|value|string|str|text|header|plain|plaintext|raw|hex|base64|b64|buffer|bytes|pem|confirm|confirmation|repeat|input|attempt|list|map)$/;

const serviceName = /(authorization|jwt)$/i;
const actionWord = /^(reset|forgot|change|update|set|verify|confirm|refresh|revoke|clear)$/;

function wordsOf(name: string): string[] {
  return name.match(/[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\0-\x7f]+/g)?.map((word) => word.toLowerCase()) ?? [];
}

function classify(name: string, words: string[], extra: string[]): Secrecy {
  // The shell's working directory.
  if (name === 'PWD') return undefined;
  for (let end = words.length; end > 0; end--) {
    const last = words[end - 1] ?? '';
    const joined = words.slice(0, end).join('');
    for (let start = 0; start < end; start++) {
      if (extra.includes(words.slice(start, end).join(''))) return 'secret';
    }
    if (/cookies?$/.test(joined)) return 'cookie';
    if (secretEnding.test(joined) || secretWord.test(last) || /^[A-Z\d_]+_TOKEN$/.test(name)) return 'secret';
    if (likelyEnding.test(joined) || last === 'auth' || last === 'sid' || /^[A-Z\d_]+_KEY$/.test(name)) {
      return 'likely';
    }
    if (!formWord.test(last)) break;
  }
  return undefined;
}

/** Whether it is a member of a list of actions, such as `RESET_PASSWORD: 'resetPassword'`. */
function namesAction(name: string, value: unknown): boolean {
  if (typeof value !== 'string' || value.length > 2 * name.length) return false;
  const words = wordsOf(name);
  return actionWord.test(words[0] ?? '') && wordsOf(value).join() === words.join();
}

/** Whether it is an entry in a table of texts, such as `'Enter your API secret'` with its translation. */
function isTranslation(name: string, value: unknown): boolean {
  const isSentence = (text: unknown): boolean => typeof text === 'string' && text.split(' ').length > 3;
  return name.includes(' ') && (value === name || (isSentence(name) && isSentence(value)));
}

/** Whether it is the part of a program that handles such secrets, as `ctx.authorization` with its methods and settings. */
function isService(name: string, value: unknown): boolean {
  const { fields } = (value ?? {}) as Partial<ValueNode>;
  const methods = Array.isArray(fields) ? fields.filter((field) => isFunctionNode(field.value)) : undefined;
  return serviceName.test(name) && (methods?.length ?? 0) >= 2;
}

function isFunctionNode(value: Value): boolean {
  return isNode(value) && value.type === 'Function';
}

/** Names match whatever their case and separators: `apiKey`, `API_KEY` and `x-api-key` are one name. */
export function createNameRules(rules: SecretRules): NameRules {
  const extra = rules.names.map(wordsOf).filter((words) => words.length > 0);
  const extraJoined = extra.map((words) => words.join(''));
  const allowed = new Set(rules.allow.map((name) => wordsOf(name).join('')));
  const stems = [
    'pass|pw|secret|token|key|auth|cookie|credential|jwt|bearer|otp|cv[vc]|sid|sessionid|sig|salt',
  ];
  const hint = new RegExp([...stems, ...extra.map((words) => words[0]), 'session[_-]id'].join('|'), 'i');
  const known = new Map<string, Secrecy | null>();
  const allows = (name: string): boolean => allowed.size > 0 && allowed.has(wordsOf(name).join(''));
  return {
    hint,
    allows,
    secrecyOfField(name, hasSalt, value) {
      const secrecy = this.secrecyOf(name);
      if (secrecy && (namesAction(name, value) || isTranslation(name, value) || isService(name, value)))
        return undefined;
      if (secrecy || !hashName.test(name) || allows(name)) return secrecy;
      return hasSalt || (typeof value === 'string' && saltedHash.test(value)) ? 'likely' : undefined;
    },
    secrecyOf(name) {
      if (name.length > 80) return undefined;
      let secrecy = known.get(name);
      if (secrecy === undefined) {
        secrecy = (hint.test(name) && !allows(name) && classify(name, wordsOf(name), extraJoined)) || null;
        if (known.size >= 10_000) known.clear();
        known.set(name, secrecy);
      }
      return secrecy ?? undefined;
    },
  };
}

export function isSaltName(name: unknown): boolean {
  return typeof name === 'string' && /salt$/i.test(name);
}

/** Tells a credential from a lexer's token: a word, a number, an operator or a piece of prose. */
export function looksLikeCredential(text: string): boolean {
  if (text.length < 6 || /[\s<>(){}[\]"'`\\]/.test(text) || !/[a-z\d]/i.test(text)) return false;
  if (/secret|token|pass/i.test(text)) return !/^(tokens?|tokenizer?|passed)$/i.test(text);
  return !/^([A-Z]?[a-z]{1,11}|[A-Z]{1,12}|[-+]?[\d.]{1,11})$/.test(text);
}

export function mentionsPassword(name: string): boolean {
  return /pass(word|wd|phrase|code)|\b(pass|pwd?)\b/i.test(name);
}

/** Whether a text could be a digest in hex or base64, with or without its salt. */
export function looksLikeHash(text: string): boolean {
  if (text.length > 2000) return false;
  const isBase64 =
    /^[\w+/-]{27,}={0,2}$/.test(text) && [/[a-z]/, /[A-Z]/, /\d/].every((kind) => kind.test(text));
  return isBase64 || /^[\da-f]{32,}$/i.test(text) || saltedHash.test(text);
}
