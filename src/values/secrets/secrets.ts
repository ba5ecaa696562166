// Replaces the secrets of single calls by placeholders. A scenario's program has to run on what is left, so scenarios
// use `substitution.ts` instead.
import { isUtf8 } from 'node:buffer';
import { isNode, itemsOf, type Roots, type Value } from '../value';
import { basicLoginAt } from './basic-auth';
import { replaceLeaves, visitLeaves } from './graph';
import { SecretMemory } from './memory';
import { createNameRules, looksLikeHash, mentionsPassword, type Secrecy } from './names';
import { placeholdersFor, secretShapeOf } from './placeholders';
import { ordinary, spellingsOf, unescaped, wholeWords } from './spelling';
import { placeholderPattern, mergeSpans, spansOfText, spansOfValue, type SecretSpan } from './text';

/** `REDACTED-<4 hex digits that name the salt>-<10 of the secret's keyed hash>`. Unanchored, without flags. */
export { placeholderPattern };

export interface SecretRules {
  enabled: boolean;
  /** More names whose values are secret. */
  names: string[];
  /** More regular expressions for strings that are secret. */
  patterns: string[];
  /** Names that the default rules would catch but are not secret. */
  allow: string[];
}

export interface Redactor {
  /** Changes whenever a secret is learned: what was redacted before may then need it again. */
  readonly generation: number;
  /**
   * Notes the secrets in a graph. A root's own name counts, and `params` names the items of the root `args`.
   * The function's name counts for what a `getPassword` returns and for what a `setPassword` takes.
   */
  learn(roots: Roots, params?: string[], functionName?: string): void;
  /** Replaces, in place, every secret learned so far, and those of `roots` if `learn` has not seen them. */
  apply(roots: Roots): Roots;
  /** Redacts free text, such as source code or a message, and learns nothing from it. */
  text(text: string): string;
  /** What stands for a secret, whether or not it has been learned. */
  placeholderOf(secret: string): string;
  /** By placeholder, the shapes of the secrets that were whole values among `stored`, and no longer than a password. */
  shapesIn(stored: unknown): Record<string, string> | undefined;
  /** Learns from and redacts one named string, such as an environment variable. */
  named(name: string, text: string): string;
  /** Replaces a random UUID, or random bytes in base64, if a learned secret was made of it. Call it before `apply`. */
  reading(text: string): string;
}

type Leaf = string | number | bigint;

/**
 * Secrets that count within one call only. `whole` says where each of its texts holds one. `words` are those too
 * short to look for in other calls.
 */
interface LocalSecrets {
  whole: Map<Leaf, SecretSpan[]>;
  words: Set<string>;
}

const mostWords = 64;
const longestShaped = 60;
const mostShapes = 4000;
const givesSecret =
  /^[_#]?(get|read|load|fetch|create|generate|make|new|issue|sign|refresh|hash|decrypt)(?![a-z])/;
/** `getUserIdFromToken` takes the secret, and gives none. */
const givesIdentity = /(Id|ID|User|Email|Name|Role)s?(From|By|For|With|Of)[A-Z]/;
const takesSecret = /^[_#]?(set|store|save)(?![a-z])/;

const inactive: Redactor = {
  generation: 0,
  learn() {},
  apply: (roots) => roots,
  text: (text) => text,
  placeholderOf: (secret) => secret,
  shapesIn: () => undefined,
  named: (_, text) => text,
  reading: (text) => text,
};

/** `onSecret` is called with each new secret that is long enough to be looked for in later calls. */
export function createRedactor(
  rules: SecretRules,
  salt: string,
  onSecret?: (secret: string) => void,
): Redactor {
  if (!rules.enabled) return inactive;
  const names = createNameRules(rules);
  const custom = rules.patterns.map((pattern) => new RegExp(pattern, 'dg'));
  const { hash, placeholder: hashed } = placeholdersFor(salt);
  const memory = new SecretMemory();
  const shapes = new Map<string, string>();
  const learned = new WeakMap<Roots, LocalSecrets>();
  /** What the parts of the current call held. A `learn` that follows an `apply` begins the next call. */
  let current: LocalSecrets[] = [];
  let applied = false;

  const placeholderOf = (secret: string): string => memory.get(secret) ?? hashed(secret);

  /** Gives each secret that was made from `part` the placeholder that a replay will make from `other`. */
  function substitute(part: string, other: string): boolean {
    const secrets = memory.containing(part);
    for (const secret of secrets) {
      const replayed = secret.replaceAll(part, other);
      memory.add(secret, placeholderPattern.test(replayed) ? replayed : hashed(replayed));
    }
    return secrets.length > 0;
  }

  function replaceSpans(text: string, spans: SecretSpan[]): string {
    let result = '';
    let from = 0;
    for (const [start, end] of mergeSpans(text, spans)) {
      result += text.slice(from, start) + placeholderOf(text.slice(start, end));
      from = end;
    }
    return from === 0 ? text : result + text.slice(from);
  }

  function learnLeaf(leaf: Leaf, secrecy: Secrecy, local: LocalSecrets): void {
    if (typeof leaf !== 'string') {
      // Small numbers under such names are counts and flags.
      if (leaf >= 1000) local.whole.set(leaf, [[0, String(leaf).length]]);
      return;
    }
    const found = spansOfText(leaf, names, custom);
    if (secrecy) found.push(...spansOfValue(leaf, secrecy));
    if (found.length === 0) return;
    const spans = mergeSpans(leaf, found);
    for (const [start, end] of spans) {
      const written = leaf.slice(start, end);
      const login = basicLoginAt(leaf, start, end);
      for (const secret of login?.secrets ?? []) learnSecret(secret, secret, local);
      if (login && !memory.get(written)) memory.add(written, login.encodeWith(placeholderOf));
      learnSecret(written === leaf ? leaf : unescaped(written), written, local);
    }
    if (spans.length > 0) local.whole.set(leaf, spans);
    if (leaf.length <= longestShaped && spans.some(([start, end]) => end - start === leaf.length))
      noteShape(leaf);
  }

  function noteShape(secret: string): void {
    if (shapes.size >= mostShapes) shapes.delete(shapes.keys().next().value!);
    shapes.set(placeholderOf(secret), secretShapeOf(secret));
  }

  function learnSecret(secret: string, written: string, local: LocalSecrets): void {
    if (secret.length >= 6 && !ordinary.test(secret)) {
      if (!memory.get(secret)) onSecret?.(secret);
      const placeholder = placeholderOf(secret);
      for (const spelling of new Set([written, ...spellingsOf(secret)])) memory.add(spelling, placeholder);
      return;
    }
    local.whole.set(secret, [[0, secret.length]]);
    if (secret.length >= 4 && !ordinary.test(secret) && local.words.size < mostWords) local.words.add(secret);
  }

  function replace(leaf: Leaf, isKey: boolean | undefined, around: LocalSecrets[]): Leaf {
    // A password that is also a plain word must not rename the fields that are called so.
    if (isKey && /^[a-z]{0,12}$/i.test(String(leaf))) return leaf;
    let result = leaf;
    for (const { whole } of isKey && String(leaf).length < 6 ? [] : around) {
      const spans = whole.get(leaf);
      if (spans) result = replaceSpans(String(leaf), spans);
    }
    if (typeof result !== 'string' || result.length < 4) return result;
    let found = memory.isEmpty ? [] : memory.find(result);
    for (const { words } of isKey ? [] : around) {
      for (const word of words) found = found.concat(wholeWords(result, word));
    }
    return found.length > 0 ? replaceSpans(result, found) : result;
  }

  function learnByFunctionName({ result, args }: Roots, name: string, local: LocalSecrets): void {
    const own = name.slice(name.lastIndexOf('.') + 1);
    const secrecy = names.secrecyOf(own);
    // The verb has to say that the secret itself goes in or out: `checkPassword` returns none.
    const returned = givesSecret.test(own) && !givesIdentity.test(own) ? result : undefined;
    const value = takesSecret.test(own) && isNode(args) ? args.items?.[0] : returned;
    if (secrecy && typeof value === 'string') learnLeaf(value, secrecy, local);
  }

  /** A function that handles a password takes or gives its hash under any name, as `verify(password, stored)` does. */
  function learnHashes({ result, args }: Roots, params: string[], name: string, local: LocalSecrets): void {
    if (![name, ...params].some((each) => mentionsPassword(each) && !names.allows(each))) return;
    const given = itemsOf(args).filter((_, at) => !names.allows(params[at] ?? ''));
    const hashesIn = (value: Value): Value[] =>
      (isNode(value) ? (value.fields ?? []) : []).flatMap(({ key, value }) =>
        typeof key === 'string' && names.secrecyOfField(key, true, value) ? [value] : [],
      );
    for (const value of [result, ...given].flatMap((each) => [each, ...hashesIn(each)])) {
      if (typeof value === 'string' && looksLikeHash(value)) learnLeaf(value, 'secret', local);
      if (!isNode(value) || value.kind !== 'bytes') continue;
      const bytes = Buffer.from(String(value.data), 'base64');
      const isDigest = bytes.length >= 16 && bytes.length <= 128 && !isUtf8(bytes);
      if (isDigest) learnLeaf(bytes.toString('latin1'), 'secret', local);
    }
  }

  function learnRoots(roots: Roots, params: string[] = []): LocalSecrets {
    const local = learned.get(roots) ?? { whole: new Map<Leaf, SecretSpan[]>(), words: new Set<string>() };
    visitLeaves(roots, params, names, (leaf, secrecy) => learnLeaf(leaf, secrecy, local));
    learned.set(roots, local);
    return local;
  }

  return {
    get generation() {
      return memory.added;
    },
    learn(roots, params, functionName) {
      if (applied) current = [];
      applied = false;
      const local = learnRoots(roots, params);
      if (functionName) {
        learnByFunctionName(roots, functionName, local);
        learnHashes(roots, params ?? [], functionName, local);
      }
      if (local.whole.size > 0) current.push(local);
      if (current.length > mostWords) current.shift();
    },
    apply(roots) {
      applied = true;
      const own = learned.get(roots) ?? learnRoots(roots);
      const around = own.whole.size > 0 && !current.includes(own) ? [...current, own] : current;
      if (around.length > 0 || !memory.isEmpty)
        replaceLeaves(roots, (leaf, isKey) => replace(leaf, isKey, around));
      return roots;
    },
    text: (text) => replaceSpans(text, [...spansOfText(text, names, custom), ...memory.find(text)]),
    placeholderOf,
    shapesIn(stored) {
      const found =
        shapes.size > 0 ? JSON.stringify(stored).match(new RegExp(placeholderPattern, 'g')) : null;
      const known = (found ?? []).flatMap((each) => (shapes.has(each) ? [[each, shapes.get(each)]] : []));
      return known.length > 0 ? (Object.fromEntries(known) as Record<string, string>) : undefined;
    },
    reading(text) {
      if (memory.isEmpty) return text;
      if (!/^[A-Za-z\d+/]+=*$/.test(text)) return substitute(text, hashed(text)) ? hashed(text) : text;
      const bytes = Buffer.from(text, 'base64');
      // Made from hex digits, these read the same in base64 and base64url. A secret may not show which of the two it
      // uses.
      const others = Buffer.alloc(bytes.length, hash(text), 'base64');
      const forms = (['hex', 'base64', 'base64url', 'latin1'] as const).filter((form) =>
        substitute(bytes.toString(form), others.toString(form)),
      );
      return forms.length > 0 ? others.toString('base64') : text;
    },
    named(name, text) {
      const local: LocalSecrets = { whole: new Map(), words: new Set() };
      learnLeaf(text, names.secrecyOf(name), local);
      return String(replace(text, false, [local]));
    },
  };
}
