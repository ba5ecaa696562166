// Replaces the secrets of a scenario so that the program still runs on what is left. A signature, a hash or a random
// token becomes other bytes in the same encoding. Any other secret becomes a placeholder, for which a replay makes up
// a value of the same shape. Recording and replay both pass what the program does through `hide`.
import { isUtf8 } from 'node:buffer';
import { isJsonObject, mapFields, mapStrings, parseStructure } from '../../common/json';
import { zip } from '../../common/lists';
import { basicLoginAt, encodeLogin, mapRedactedLogins, type BasicLogin } from './basic-auth';
import { SecretMemory } from './memory';
import { createNameRules, isSaltName, type NameRules, type Secrecy } from './names';
import { mapBytes } from './packed';
import {
  isSubstitute,
  keyPrefix,
  placeholdersFor,
  secretShapeOf,
  valueOfShape,
  type Placeholders,
} from './placeholders';
import type { SecretRules } from './secrets';
import { ordinary, spellingsOf, unescaped, wholeWords } from './spelling';
import { placeholderPattern, mergeSpans, spansOfText, spansOfValue, type SecretSpan } from './text';

/** Secrets that are too short or too plain to be looked for beyond the step that showed them. */
export type WeakSecrets = Set<string>;

export const bcryptHash = /\$2[abxy]\$\d\d\$[A-Za-z\d./]{53}/g;
const encodedRun = /[\w+/-]{20,}={0,2}/g;
/** JSON in base64, as the header and the claims of a token are. It stays, so that the token still parses. */
const encodedJson = /(?<![\w+/-])eyJ[\w+/-]{6,}={0,2}/g;
/** A JSON Web Token. Its last part is a signature, even if it happens to look like words. */
const signedToken = /^eyJ[\w-]+\.eyJ[\w-]+\.[\w-]{43,}$/;
const shortestHash = 20;
const longestSalt = 16;
const placeholders = new RegExp(placeholderPattern, 'g');
const passwordName = /pass(word|wd|phrase|code)|pwd?$|pass$/i;

function isWeak(secret: string): boolean {
  return secret.length < 6 || ordinary.test(secret) || /^[a-z]{1,12}$/.test(secret);
}

/** Whether a run of characters is an encoding of bytes, and not words that someone chose. */
function looksRandom(run: string): boolean {
  if (/^[\da-f-]{24,}$/i.test(run)) return run.length % 2 === 0;
  return /[A-Z]/.test(run.slice(1)) && /[a-z]/.test(run) && !/^[A-Za-z][a-z]{3,}[-_A-Z][a-z]{3}/.test(run);
}

export class Substitution {
  /** The shape of each placeholder that was made or given. */
  readonly shapes = new Map<string, string>();
  readonly placeholders: Placeholders;
  private readonly names: NameRules;
  private readonly custom: RegExp[];
  private readonly memory = new SecretMemory();
  /** In a replay: the value that the program has in place of each substitute, and the other way round. */
  private readonly values = new Map<string, string>();
  private readonly substitutes = new Map<string, string>();
  /** Called with each secret that is found, known or not. */
  onFound?: (secret: string, substitute: string) => void;

  constructor(
    private readonly rules: SecretRules,
    salt: string,
  ) {
    this.names = createNameRules(rules);
    this.custom = rules.patterns.map((pattern) => new RegExp(pattern, 'dg'));
    this.placeholders = placeholdersFor(salt);
  }

  get isOn(): boolean {
    return this.rules.enabled;
  }

  /** Notes the secrets in a value, by their names and by their shape. Returns the passwords among them. */
  learn(value: unknown, weak: WeakSecrets): string[] {
    const passwords: string[] = [];
    this.mapNamed(value, '', undefined, (text, name, secrecy) => {
      for (const [start, end] of this.spansIn(text, secrecy)) {
        const written = text.slice(start, end);
        const login = basicLoginAt(text, start, end);
        if (login) {
          passwords.push(...login.secrets);
          this.learnLogin(login, written, weak);
          continue;
        }
        const context = start === 0 ? name : text.slice(Math.max(0, start - 40), start).replace(/\W+$/, '');
        const isPassword = passwordName.test(context) && !/\$|[\w+/]{32}/.test(written);
        const decoded = secrecy === 'cookie' || start > 0 ? unescaped(written) : written;
        // In a form, a space is written as `+`.
        const secret =
          isPassword && text[start - 1] === '=' ? unescaped(written.replaceAll('+', '%20')) : decoded;
        // `role=admin` or `lang=en` is a setting that the program branches on, and opens no session.
        const cookie = secrecy === 'cookie' ? /[^;,\s]*$/.exec(context)?.[0] : undefined;
        if (cookie && isWeak(secret) && !this.names.secrecyOf(cookie) && !/sess/i.test(cookie)) continue;
        if (isPassword) passwords.push(secret);
        this.learnSecret(secret, weak, isPassword, written);
      }
      this.mapEncodedJson(text, (json) => {
        this.learn(json, weak);
        return json;
      });
      // In a file or a column that holds JSON, only the structure shows which `hash` stands beside a `salt`.
      if (/salt"/i.test(text)) this.learn(parseStructure(text), weak);
      return text;
    });
    return passwords;
  }

  /**
   * Notes a text that a call took for a secret. A token that is a known secret with a short salt is left as it is,
   * since the program may take it apart.
   */
  learnFromCall(secret: string): void {
    const hidden = this.memory.isEmpty ? [] : mergeSpans(secret, this.memory.find(secret));
    const shown = hidden.reduce((length, [start, end]) => length - (end - start), secret.length);
    const isSaltedToken = secret.length - shown >= shortestHash && shown <= longestSalt;
    if (!isSaltedToken) this.learn({ secret }, new Set());
  }

  /** Notes bytes that are secret, in each way that they are usually written. Returns their substitute. */
  learnBytes(secret: Uint8Array): Buffer {
    const bytes = Buffer.from(secret);
    const other = this.placeholders.bytes(bytes);
    const forms = (each: Buffer): string[] => {
      const hex = each.toString('hex');
      const base64 = each.toString('base64');
      return [hex.toUpperCase(), hex, base64, base64.replace(/=+$/, ''), each.toString('base64url')];
    };
    if (bytes.length >= 8)
      for (const [form, substitute] of zip(forms(bytes), forms(other))) this.remember(form, substitute);
    return other;
  }

  /** The substitute for a value that is secret by its use, as a signing key is. */
  hideKey(key: Buffer, weak: WeakSecrets): string {
    if (!isUtf8(key)) return this.learnBytes(key).toString('base64url');
    const text = key.toString();
    if (isWeak(text)) return this.substituteOf(text);
    if (this.hideText(text, undefined, weak) === text) this.learnSecret(text, weak, false, text);
    return this.hideText(text, undefined, weak);
  }

  /** A copy with every secret replaced. */
  hide<T>(value: T, weak: WeakSecrets): T {
    return this.mapNamed(value, '', undefined, (text, _, secrecy) => this.hideText(text, secrecy, weak));
  }

  /** As `hide`, but a value in which no secret shows is not copied. */
  hideIfPresent<T>(value: T, weak: WeakSecrets): T {
    return weak.size > 0 || this.holdsSecret(JSON.stringify(value)) ? this.hide(value, weak) : value;
  }

  /** For what is hashed, where a password and its salt are joined with nothing between them. */
  hideJoined(text: string, weak: WeakSecrets): string {
    let hidden = this.hide(text, new Set());
    for (const secret of weak) {
      if (secret.length > 2 || secret === text)
        hidden = hidden.replaceAll(secret, () => this.substituteOf(secret));
    }
    return hidden;
  }

  /** A copy in which each placeholder is a value that the program can work with. */
  reveal<T>(value: T): T {
    if (this.shapes.size + this.values.size === 0) return value;
    return mapStrings(value, (text, name) => {
      const revealed = this.revealText(text);
      return name === '$bytes' ? mapBytes(revealed, (inside) => this.revealText(inside)) : revealed;
    });
  }

  /** From now on the program's `value` is stored as `substitute`, and `substitute` is given to it as `value`. */
  bind(substitute: string, value: string): void {
    this.values.set(substitute, value);
    this.substitutes.set(value, substitute);
    if (value.length >= 6) this.remember(value, substitute, true);
  }

  /** The substitute of a text that is known to be a secret as a whole. */
  knownAs(text: string): string | undefined {
    return this.memory.get(text);
  }

  holdsSecret(text: string): boolean {
    return !this.memory.isEmpty && this.memory.find(text).length > 0;
  }

  isPartOfSecret(text: string): boolean {
    return this.memory.containing(text).length > 0;
  }

  weakSecretOf(substitute: string, weak: WeakSecrets): string | undefined {
    return [...weak].find((secret) => this.substituteOf(secret) === substitute);
  }

  private revealText(text: string): string {
    let revealed = text.replace(placeholders, (placeholder) => {
      const shape = this.shapes.get(placeholder);
      if (shape && !this.values.has(placeholder)) this.bind(placeholder, valueOfShape(placeholder, shape));
      return this.values.get(placeholder) ?? placeholder;
    });
    for (const [substitute, value] of this.values) {
      if (revealed.includes(substitute)) revealed = revealed.replaceAll(substitute, () => value);
    }
    revealed = mapRedactedLogins(revealed, (login) => encodeLogin(this.revealText(login)));
    return this.mapEncodedJson(revealed, (json) => this.reveal(json));
  }

  private learnLogin(login: BasicLogin, written: string, weak: WeakSecrets): void {
    // It came encoded, as from a variable, and so has its substitute.
    if (this.knownAs(written)?.startsWith('REDACTED')) return;
    for (const secret of login.secrets) this.learnSecret(secret, weak, true, secret);
    const substitute = login.encodeWith((secret) => this.substituteOf(secret));
    if (substitute !== written) this.memory.add(written, substitute);
  }

  private learnSecret(secret: string, weak: WeakSecrets, isPassword: boolean, written: string): void {
    if (this.substitutes.has(secret) && !isWeak(secret)) return;
    if (isWeak(secret) && !isSubstitute(secret)) {
      weak.add(secret);
      return;
    }
    const hashes = secret.match(bcryptHash);
    for (const hash of hashes ?? []) {
      const digits = this.placeholders.hash(hash).slice(0, 45);
      if (!hash.includes('$REDACTED')) this.remember(hash, `${hash.slice(0, 7)}REDACTED${digits}`);
    }
    if (hashes) return;
    // What is left around the runs is the structure of a token or a hash: `s:….…` or `scrypt$16384$…$…`.
    const runs = secret.match(encodedRun) ?? [];
    const isPart = (run: string): boolean =>
      run.startsWith('eyJ') || isSubstitute(run) || !!this.knownAs(run) || looksRandom(run);
    const structure = secret.replace(encodedRun, '');
    const isStructured =
      runs.length > 0 &&
      (signedToken.test(secret) || runs.every(isPart)) &&
      /^[\w$:.=,|*~-]{0,48}$/.test(structure);
    if (isStructured && !isPassword && !keyPrefix.test(secret)) {
      for (const run of runs) {
        if (!run.startsWith('eyJ') && !isSubstitute(run)) this.learnRun(run);
      }
    } else if (!isSubstitute(secret)) {
      const substitute = this.substituteOf(secret);
      this.remember(secret, substitute);
      this.memory.add(written, substitute);
    }
  }

  /** A program decodes such a run, so its bytes are secret in any other encoding too. */
  private learnRun(run: string): void {
    const known = this.knownAs(run);
    const { onFound } = this;
    this.onFound = undefined;
    if (known === undefined) this.learnBytes(Buffer.from(run, /^[\da-f]+$/i.test(run) ? 'hex' : 'base64'));
    this.onFound = onFound;
    this.remember(run, known ?? this.placeholders.encoded(run));
  }

  private remember(secret: string, substitute: string, isBound = false): void {
    if (secret === substitute || (!isBound && this.substitutes.has(secret))) return;
    if (!isBound) this.onFound?.(secret, substitute);
    const spelled = spellingsOf(substitute);
    // The plain spelling goes in last, so that it wins where two are the same text.
    const spellings = [...spellingsOf(secret).entries()].reverse();
    for (const [at, spelling] of spellings) this.memory.add(spelling, spelled[at] ?? substitute);
  }

  private substituteOf(secret: string): string {
    const known = this.substitutes.get(secret) ?? this.memory.get(secret);
    if (known) return known;
    const placeholder = this.placeholders.placeholder(secret);
    if (!this.shapes.has(placeholder)) this.shapes.set(placeholder, secretShapeOf(secret));
    return placeholder;
  }

  private spansIn(text: string, secrecy: Secrecy): SecretSpan[] {
    // Of a signed AWS request, only the key's id and the signature are secret.
    const signed = /^AWS4-\S+ Credential=(\w+)\/.*Signature=(\w+)$/d.exec(text)?.indices;
    if (signed) return signed.slice(1);
    const found = [...spansOfText(text, this.names, this.custom), ...spansOfValue(text, secrecy)];
    // Of a PEM block only the key is secret, and not its frame or the line break before its end.
    const withoutFrames = found.filter(([start, end]) => !text.slice(start, end).includes('-----BEGIN'));
    return mergeSpans(text, withoutFrames).map(([start, end]) => {
      if (end - start <= 60) return [start, end];
      const [trailing = ''] = /(\s|\\[rn])*$/.exec(text.slice(end - 8, end)) ?? [];
      return [start, end - trailing.length];
    });
  }

  private hideText(text: string, secrecy: Secrecy, weak: WeakSecrets): string {
    const found = text.length < 4 || this.memory.isEmpty ? [] : this.memory.find(text);
    for (const secret of weak) {
      if (!text.includes(secret)) continue;
      // Anywhere else, `postgres` or `abc` is more likely the word than the password.
      const isDistinct = secret.length >= 4 && !ordinary.test(secret);
      const named = isDistinct ? [] : this.spansIn(text, secrecy);
      const isSecret = ([start, end]: SecretSpan): boolean =>
        isDistinct ||
        named.some(([from, to]) => from === start && to === end) ||
        (!ordinary.test(secret) && (text === secret || (text[start - 1] === "'" && text[end] === "'")));
      found.push(...wholeWords(text, secret).filter(isSecret));
    }
    let hidden = '';
    let from = 0;
    for (const [start, end] of found.sort((a, b) => a[0] - b[0] || b[1] - a[1])) {
      if (start < from) continue;
      hidden += text.slice(from, start) + this.substituteOf(text.slice(start, end));
      from = end;
    }
    return this.mapEncodedJson(hidden + text.slice(from), (json) => this.hide(json, weak));
  }

  private mapEncodedJson(text: string, convert: (json: unknown) => unknown): string {
    if (!text.includes('eyJ')) return text;
    return text.replace(encodedJson, (run) => {
      const json = parseStructure(Buffer.from(run, 'base64').toString());
      const converted = JSON.stringify(convert(json));
      if (converted === JSON.stringify(json)) return run;
      return Buffer.from(converted).toString(/[+/=]/.test(run) ? 'base64' : 'base64url');
    });
  }

  /** A copy in which every string is converted, given what its name says of it. */
  private mapNamed<T>(
    value: T,
    name: string,
    secrecy: Secrecy,
    convert: (text: string, name: string, secrecy: Secrecy) => string,
  ): T {
    if (!this.isOn) return value;
    if (typeof value === 'string') return convert(value, name, secrecy) as T;
    if (Array.isArray(value)) {
      return value.map((item: unknown, at) => {
        const flag: unknown = value[at - 1];
        const isFlag = typeof flag === 'string' && /^--[\w-]+$/.test(flag) && !String(item).startsWith('-');
        return isFlag
          ? this.mapNamed(item, flag, this.names.secrecyOf(flag), convert)
          : this.mapNamed(item, name, secrecy, convert);
      }) as T;
    }
    if (!isJsonObject(value)) return value;
    if (typeof value.$bytes === 'string') {
      const whole =
        secrecy || value.$bytes.length < 2000 ? convert(value.$bytes, name, secrecy) : value.$bytes;
      return { ...value, $bytes: mapBytes(whole, (text) => convert(text, '', undefined)) };
    }
    const hasSalt = Object.keys(value).some(isSaltName);
    // In `errors: { password: 'is too short' }`, a secret name holds a message.
    const holdsMessages = /errors?$|^issues$/i.test(name);
    return mapFields(value, (item, key) => {
      const inherited = secrecy === 'secret' && /key|value|token/i.test(key) ? 'likely' : undefined;
      const own = this.names.secrecyOfField(key, hasSalt, item) ?? inherited;
      return this.mapNamed(item, key, holdsMessages ? undefined : own, convert);
    }) as T;
  }
}
