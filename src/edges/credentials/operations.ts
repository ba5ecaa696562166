// Hashing, signing and encrypting, as edges. A replaced password no longer matches its hash, and a replaced key
// verifies no token, so a replay answers these from the recording. One set of wrappers serves both sides.
import crypto from 'node:crypto';
import { types } from 'node:util';
import { bytesOfChunk } from '../data';
import { onModuleLoaded, withResult, wrap } from '../wrap';
import { passwordPackages } from './packages';

export interface Operation {
  /** Such as `hmac sha256`. */
  name: string;
  /** The key or password, which counts as a secret whatever it looks like. */
  key?: Buffer;
  data: Buffer[];
  /** The result is the plain text, and not something to be replaced as a whole. */
  decrypts?: boolean;
}

export type OperationResult = Buffer | string | boolean;

export interface OperationHandler {
  readonly active: boolean;
  /** In a replay: the recorded result. Without one, the operation runs for real. */
  answer?(operation: Operation): OperationResult | undefined;
  /** In a recording: called in the async context of the caller. */
  observe?(operation: Operation): (result: OperationResult) => void;
}

export function bytesOfKey(key: unknown): Buffer | undefined {
  const object = types.isCryptoKey(key) ? crypto.KeyObject.from(key as never) : key;
  if (!types.isKeyObject(object)) return bytesOfChunk(key);
  return object.type === 'secret' ? object.export() : undefined;
}

/** Data as its bytes, and settings such as a number of rounds as text. Nothing of a key object counts. */
export function dataOf(args: unknown[]): Buffer[] {
  return args.flatMap((arg): Buffer[] => {
    if (typeof arg === 'function' || arg === undefined || types.isCryptoKey(arg) || types.isKeyObject(arg))
      return [];
    const bytes = bytesOfChunk(arg);
    if (bytes) return [bytes, Buffer.from('\n')];
    if (typeof arg !== 'object' || arg === null) return dataOf([String(arg)]);
    return dataOf(
      Object.entries(arg)
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .flat(),
    );
  });
}

function resultOf(value: unknown): OperationResult {
  return typeof value === 'string' || typeof value === 'boolean' ? value : (bytesOfChunk(value) ?? false);
}

/** Wraps the functions that do one operation in one call. */
export function wrapOperations(handler: OperationHandler): void {
  function wrapCall(
    owner: object,
    key: string,
    describe: (args: unknown[]) => Operation,
    style: { promises?: boolean; convert?: (result: OperationResult, args: unknown[]) => unknown } = {},
  ): void {
    wrap(owner, key, (real, self, args) => {
      const call = (given: unknown[]): unknown => Reflect.apply(real, self, given);
      if (!handler.active) return call(args);
      const operation = describe(args);
      const observed = handler.observe?.(operation);
      if (observed)
        return withResult(call, args, (result) => {
          observed(resultOf(result));
          return result;
        });
      const recorded = handler.answer?.(operation);
      if (recorded === undefined) return call(args);
      const answer = style.convert ? style.convert(recorded, args) : recorded;
      const callback = args.at(-1);
      if (typeof callback === 'function') return void setImmediate(() => callback(null, answer));
      return style.promises ? Promise.resolve(answer) : answer;
    });
  }

  for (const name of ['pbkdf2', 'scrypt']) {
    for (const key of [name, `${name}Sync`]) {
      wrapCall(crypto, key, ([password, ...rest]) => ({
        name,
        key: bytesOfKey(password),
        data: dataOf(rest),
      }));
    }
  }
  const toArrayBuffer = (result: OperationResult): unknown =>
    Buffer.isBuffer(result) ? new Uint8Array(result).buffer : result;
  for (const key of ['hkdf', 'hkdfSync']) {
    const describe = ([digest, secret, ...rest]: unknown[]) => ({
      name: 'hkdf',
      key: bytesOfKey(secret),
      data: dataOf([digest, ...rest]),
    });
    wrapCall(crypto, key, describe, { convert: toArrayBuffer });
  }
  wrapCall(crypto, 'sign', ([, data]) => ({ name: 'sign', data: dataOf([data]) }));
  wrapCall(crypto, 'verify', ([, data, , signature]) => ({
    name: 'verify',
    data: dataOf([data, signature]),
  }));

  const subtle = Object.getPrototypeOf(crypto.webcrypto.subtle) as object;
  const ofSubtle = { promises: true, convert: toArrayBuffer };
  for (const name of ['sign', 'verify', 'deriveBits', 'encrypt', 'decrypt']) {
    const describe = ([algorithm, key, ...rest]: unknown[]): Operation => ({
      name: `subtle ${name}`,
      key: bytesOfKey(key),
      data: dataOf([algorithm, ...rest]),
      decrypts: name === 'decrypt',
    });
    wrapCall(subtle, name, describe, ofSubtle);
  }
  wrapCall(subtle, 'digest', (args) => ({ name: 'hash', data: dataOf(args) }), ofSubtle);

  onModuleLoaded(passwordPackages, (module) => {
    const family = module.id.includes('argon2') ? 'argon2' : 'bcrypt';
    for (const key of ['hash', 'compare', 'verify'].flatMap((name) => [name, `${name}Sync`])) {
      const hashes = key.startsWith('hash');
      const describe = (args: unknown[]): Operation => {
        const [password] = args.splice(family === 'argon2' && !hashes ? 1 : 0, 1);
        return {
          name: `${family} ${hashes ? 'hash' : 'verify'}`,
          key: bytesOfChunk(password),
          data: dataOf(args),
        };
      };
      wrapCall(module.exports as object, key, (args) => describe([...args]), {
        promises: !key.endsWith('Sync'),
      });
    }
  });
}
