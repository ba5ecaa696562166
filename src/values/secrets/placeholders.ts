// What stands in for a secret. Each is a function of the secret and of a salt that stays on this machine.
import crypto from 'node:crypto';

// Taken before an edge wraps them.
const { createHash, createHmac, generateKeyPairSync, createPrivateKey } = crypto;

/** Substitute bytes begin with these. In base64 they read `REDACTED`. */
const mark = Buffer.from('REDACTED', 'base64');
const hexMark = mark.toString('hex');
const uuid = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

/** Matches a placeholder, or the encoded form of substitute bytes. */
export const substitutePattern = new RegExp(
  `REDACTED-[\\da-f]{4}-[\\da-f]{10}|REDACTED[\\w+/-]*=*|${hexMark}[\\da-f]*|${hexMark.slice(0, 8)}-${hexMark.slice(8)}-[\\da-f-]{22}`,
  'i',
);

export function isSubstitute(text: string): boolean {
  return text.startsWith('REDACTED') || text.replace('-', '').toLowerCase().startsWith(hexMark);
}

export interface Placeholders {
  /** The four digits that name the salt. */
  saltName: string;
  hash(text: string): string;
  /** `REDACTED-7c1e-5d41402abc` */
  placeholder(secret: string): string;
  /** Substitute bytes of the same length, which reveal nothing of the secret. */
  bytes(secret: Uint8Array): Buffer;
  /** For hex, base64 or a UUID: the same encoding of substitute bytes, so that the program can still decode it. */
  encoded(secret: string): string;
}

export function placeholdersFor(salt: string): Placeholders {
  const hash = (text: string): string => createHmac('sha256', salt).update(text, 'utf16le').digest('hex');
  const saltName = hash('').slice(0, 4);

  function bytes(secret: Uint8Array): Buffer {
    if (mark.equals(secret.subarray(0, mark.length))) return Buffer.from(secret);
    const seed = createHmac('sha256', salt).update(secret).digest();
    const random = createHash('shake256', { outputLength: secret.length }).update(seed).digest('base64');
    // Without `+` and `/`, the bytes read the same in base64 and base64url. A secret may not show which of the two it
    // uses.
    const other = Buffer.from(random.replace(/[+/]/g, 'x'), 'base64');
    if (other.length >= 2 * mark.length) mark.copy(other);
    return other;
  }

  function encoded(secret: string): string {
    if (uuid.test(secret)) {
      // The dashes, the version and the variant stay.
      const digits = [...hexMark, ...hash(secret)];
      return secret.replace(/[^-]/g, (digit, at: number) =>
        at === 14 || at === 19 ? digit : (digits.shift() ?? '0'),
      );
    }
    if (/^([\da-f]{2})+$/i.test(secret)) {
      const hex = bytes(Buffer.from(secret, 'hex')).toString('hex');
      return /[a-f]/.test(secret) ? hex : hex.toUpperCase();
    }
    const body = secret.replace(/=+$/, '');
    const decoded = Buffer.from(body, 'base64');
    const alphabet = /[+/=]/.test(secret) ? 'base64' : 'base64url';
    // Two texts can decode to the same bytes, as a token does whose last character was tampered with.
    const isExact = decoded.toString(alphabet).replace(/=+$/, '') === body;
    const other = bytes(isExact ? decoded : Buffer.from(body)).toString(alphabet);
    return other.slice(0, body.length) + secret.slice(body.length);
  }

  return {
    saltName,
    hash,
    bytes,
    encoded,
    placeholder: (secret) => `REDACTED-${saltName}-${hash(secret).slice(0, 10)}`,
  };
}

const characterClasses: [sign: string, test: RegExp, alphabet: string][] = [
  ['a', /[a-z]/, 'abcdefghijklmnopqrstuvwxyz'],
  ['A', /[A-Z]/, 'ABCDEFGHIJKLMNOPQRSTUVWXYZ'],
  ['0', /\d/, '0123456789'],
  ['!', /[^\w-]/, '!'],
  ['-', /-/, '-'],
  ['_', /_/, '_'],
];
/** A key in hex digits may be parsed, as an ObjectId is. Its shape has this sign alone. */
const hexKey = { sign: 'x', test: /^(?=.*[a-f])[\da-f]{16,}$/, alphabet: '0123456789abcdef' };
/** Client libraries check how a key begins. */
export const keyPrefix = /^([srp]k_(test|live)_|whsec_|gh[pousr]_|xox[a-z]-|SG\.|sk-|re_|AKIA)/;
const keyTypes = ['pkcs8', 'pkcs1', 'sec1'] as const;

/** The length of a secret and the kinds of character in it, as in `12 aA0`. For a private key, its kind. */
export function secretShapeOf(secret: string): string {
  for (const type of secret.length > 60 && secret.startsWith('M') ? keyTypes : []) {
    try {
      const der = Buffer.from(secret.replaceAll('\\n', ''), 'base64');
      const key = createPrivateKey({ key: der, format: 'der', type });
      // OpenSSL reads a key of another type too, so only writing it again tells.
      if (!key.export({ format: 'der', type }).equals(der)) continue;
      return ['key', key.asymmetricKeyType, type, key.asymmetricKeyDetails?.namedCurve ?? '-'].join(' ');
    } catch {
      // It is of another type, or no key.
    }
  }
  const prefix = keyPrefix.exec(secret)?.[0] ?? '';
  const rest = secret.slice(prefix.length);
  const signs = hexKey.test.test(rest)
    ? [hexKey.sign]
    : characterClasses.flatMap(([sign, test]) => (test.test(rest) ? sign : []));
  return `${rest.length} ${signs.join('')} ${prefix}`.trimEnd();
}

/** A made-up value of that shape, which passes the checks that the secret passed. */
export function valueOfShape(placeholder: string, shape: string): string {
  const [first = '', second = '', third = '', curve] = shape.split(' ');
  if (first === 'key') {
    const generate = generateKeyPairSync as (kind: string, options: object) => crypto.KeyPairKeyObjectResult;
    const { privateKey } = generate(second, { modulusLength: 2048, namedCurve: curve });
    return privateKey.export({ format: 'der', type: third as 'pkcs8' }).toString('base64');
  }
  const classes = characterClasses
    .filter(([sign]) => second.includes(sign))
    .map(([, , alphabet]) => alphabet);
  if (second === hexKey.sign) classes.push(hexKey.alphabet);
  const filler = classes.filter((alphabet) => alphabet.length > 1).join('') || classes.join('');
  const outputLength = Math.min(Number(first) || 0, 100_000);
  const numbers = createHash('shake256', { outputLength }).update(placeholder).digest();
  const characters = [...numbers].map((number, at) => {
    const alphabet = classes[at] ?? filler;
    return alphabet[number % alphabet.length];
  });
  return third + characters.join('');
}
