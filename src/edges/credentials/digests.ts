// The stored form of hashing, signing and encrypting: the arguments by their hash, once their secrets are replaced.
import { isUtf8 } from 'node:buffer';
import crypto from 'node:crypto';
import { compareSync, hashSync } from 'bcryptjs';
import type { Digest } from '../../model/scenario';
import type { Substitution, WeakSecrets } from '../../values/secrets/substitution';
import { restoreBytes, storeBytes, type StoredBytes } from '../data';
import type { Operation, OperationResult } from './operations';

// Taken before the edge wraps it.
const { createHash } = crypto;

/**
 * The name of a digest that pairs a bcrypt hash with its password, where the pair was found by trying and not seen in a
 * call.
 */
const bcryptFact = 'bcrypt of';
const costliestChecked = 12;

/** Nothing for a plain hash of data that holds no secret: a replay works that out by itself. */
export function questionOf(
  { name, key, data }: Operation,
  secrets: Substitution,
  weak: WeakSecrets,
): Omit<Digest, 'result'> | undefined {
  const hiddenKey = key && secrets.hideKey(key, weak);
  const texts = data.map((bytes) => bytes.toString(isUtf8(bytes) ? 'utf8' : 'hex'));
  const hidden = secrets.hideJoined(texts.join(''), weak);
  if (name === 'hash' && hidden === texts.join('') && !/REDACTED|4440c0093103/.test(hidden)) return undefined;
  return {
    operation: name,
    key: hiddenKey,
    input: createHash('sha256').update(hidden).digest('hex').slice(0, 16),
  };
}

export function storeDigest(
  operation: Operation,
  result: OperationResult,
  secrets: Substitution,
  weak: WeakSecrets,
): Digest | undefined {
  const question = questionOf(operation, secrets, weak);
  if (!question) return undefined;
  if (typeof result === 'boolean') return { ...question, result };
  if (typeof result !== 'string' && !(operation.decrypts && isUtf8(result))) {
    return { ...question, result: { $bytes: secrets.learnBytes(result).toString('base64') } };
  }
  // A password hash in its own notation, or plain text.
  const named = typeof result === 'string' ? { secret: result } : { text: storeBytes(result) };
  secrets.learn(named, weak);
  const { secret, text } = secrets.hide(named, weak);
  return { ...question, result: secret ?? { text } };
}

export function restoreDigest({ result }: Digest, secrets: Substitution): OperationResult {
  if (typeof result === 'boolean') return result;
  if (typeof result === 'string') return secrets.reveal(result);
  const { text } = result as { text?: StoredBytes };
  return restoreBytes(text === undefined ? (result as StoredBytes) : secrets.reveal(text));
}

/**
 * A bundler may have inlined bcrypt, where no wrapper can see it. So each hash is tried against the
 * passwords of the request. `tried` keeps a pair from being tried twice.
 */
export function bcryptFacts(
  found: string[],
  passwords: string[],
  tried: Map<string, boolean>,
  hide: (secret: string) => string,
): Digest[] {
  const hashes = [...new Set(found)].filter((hash) => Number(hash.slice(4, 6)) <= costliestChecked);
  return hashes.slice(0, 3).flatMap((hash) => {
    const password = [...new Set(passwords)].slice(0, 3).find((each) => {
      if (!tried.has(hash + each)) tried.set(hash + each, compareSync(each, hash));
      return tried.get(hash + each);
    });
    return password === undefined ? [] : { operation: bcryptFact, input: hide(hash), result: hide(password) };
  });
}

/** The password that a stored bcrypt hash is known to be of. */
export function passwordOfHash(hash: string, digests: Digest[], secrets: Substitution): string | undefined {
  const fact = digests.find(({ operation, input }) => operation === bcryptFact && input.includes(hash));
  return fact && secrets.reveal(String(fact.result));
}

/** Gives the program a real hash of the made-up password in place of each stored one, but for those in `except`. */
export function bindBcryptHashes(digests: Digest[], except: string[], secrets: Substitution): void {
  for (const { operation, input, result } of digests) {
    if (operation !== bcryptFact || except.includes(input) || secrets.reveal(input) !== input) continue;
    secrets.bind(input, hashSync(secrets.reveal(String(result)), `$2b$04$${input.slice(-22)}`));
  }
}
