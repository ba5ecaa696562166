// Hashing, signing and encrypting, as edges. A replaced password no longer matches its hash, and a replaced key
// verifies no token, so a replay answers these from the recording. One set of wrappers serves both sides.
import crypto from 'node:crypto';
import { types } from 'node:util';
import { bytesOfChunk } from '../data';
import { replace, type AnyFunction } from '../readings';
import { onModuleLoaded, withResult, wrap } from '../wrap';

export interface Operation {
  /** Such as `hmac sha256`. */
  name: string;
  /** A key or a password: secret by its use. */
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

/** A hash of more than this is of a file or a body, and is left alone. */
const largestInput = 16_384;

function bytesOfKey(key: unknown): Buffer | undefined {
  const object = types.isCryptoKey(key) ? crypto.KeyObject.from(key as never) : key;
  if (!types.isKeyObject(object)) return bytesOfChunk(key);
  return object.type === 'secret' ? object.export() : undefined;
}

/** Data as its bytes, and settings such as a number of rounds as text. Nothing of a key object counts. */
function dataOf(args: unknown[]): Buffer[] {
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

function encode(bytes: OperationResult, encoding: unknown): unknown {
  return typeof encoding === 'string' && Buffer.isEncoding(encoding) ? bytes.toString(encoding) : bytes;
}

export function wrapCredentials(handler: OperationHandler): void {
  /** Wraps a function that does one operation in one call. */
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
      if (observed) return withResult(call, args, (result) => (observed(resultOf(result)), result));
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

  onModuleLoaded(
    /\/node_modules\/(bcrypt\/bcrypt|bcryptjs\/(umd\/)?index|argon2\/argon2|@node-rs\/(argon2|bcrypt)\/index)\.c?js$/,
    (module) => {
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
    },
  );

  wrapStreaming(handler);
}

/** Wraps the classes that take their input through `update` and give a result at the end. */
function wrapStreaming(handler: OperationHandler): void {
  const open = new WeakMap<object, Operation & { length: number; output: Buffer[] }>();

  function wrapFactory(key: string, describe: (args: unknown[]) => Operation): void {
    wrap(crypto, key, (real, self, args) => {
      const made = Reflect.apply(real, self, args) as object;
      if (handler.active) open.set(made, { ...describe(args), length: 0, output: [] });
      return made;
    });
  }
  const lower = (algorithm: unknown): string => String(algorithm).toLowerCase();
  wrapFactory('createHash', ([algorithm]) => ({ name: 'hash', data: dataOf([lower(algorithm)]) }));
  wrapFactory('createHmac', ([algorithm, key]) => ({
    name: `hmac ${lower(algorithm)}`,
    key: bytesOfKey(key),
    data: [],
  }));
  wrapFactory('createSign', () => ({ name: 'sign', data: [] }));
  wrapFactory('createVerify', () => ({ name: 'verify', data: [] }));
  for (const decrypts of [false, true]) {
    wrapFactory(decrypts ? 'createDecipheriv' : 'createCipheriv', ([algorithm, key, iv]) => ({
      name: `${decrypts ? 'decrypt' : 'encrypt'} ${lower(algorithm)}`,
      key: bytesOfKey(key),
      data: dataOf([iv]),
      decrypts,
    }));
  }

  const prototypeOf = (name: string): object =>
    (Reflect.get(crypto, name) as AnyFunction).prototype as object;
  function noteInput(self: unknown, [chunk, encoding]: unknown[]): void {
    const operation = open.get(self as object);
    if (!operation) return;
    operation.length += (chunk as { length?: number } | undefined)?.length ?? 0;
    const bytes = operation.length <= largestInput && bytesOfChunk(chunk, encoding);
    if (bytes) operation.data.push(bytes);
    else if (operation.name === 'hash' || !handler.answer) open.delete(self as object);
    else operation.data.push(bytesOfChunk(chunk, encoding) ?? Buffer.of());
  }

  /** `encodingAt` is the place of the argument that names the encoding of the result. */
  function wrapLast(name: string, key: string, encodingAt: number): void {
    const prototype = prototypeOf(name);
    wrap(prototype, 'update', (real, self, args) => (noteInput(self, args), Reflect.apply(real, self, args)));
    wrap(prototype, key, (real, self, args) => {
      const operation = open.get(self as object);
      open.delete(self as object);
      if (!operation || !handler.active) return Reflect.apply(real, self, args);
      if (key === 'verify') operation.data.push(bytesOfChunk(args[1], args[2]) ?? Buffer.of());
      const recorded = handler.answer?.(operation);
      if (recorded !== undefined) return key === 'verify' ? recorded : encode(recorded, args[encodingAt]);
      const result = Reflect.apply(real, self, args);
      handler.observe?.(operation)(bytesOfChunk(result, args[encodingAt]) ?? result === true);
      return result;
    });
  }
  wrapLast('Hash', 'digest', 0);
  wrapLast('Hmac', 'digest', 0);
  wrapLast('Sign', 'sign', 1);
  wrapLast('Verify', 'verify', 2);

  // A replay can look a cipher's result up only once it has all of the input, so `final` gives the whole of it.
  for (const name of ['Cipheriv', 'Decipheriv']) {
    const prototype = prototypeOf(name);
    wrap(prototype, 'update', (real, self, args) => {
      noteInput(self, args);
      const operation = open.get(self as object);
      if (!operation || !handler.answer) {
        const part = Reflect.apply(real, self, args);
        operation?.output.push(bytesOfChunk(part, args[2]) ?? Buffer.of());
        return part;
      }
      operation.output.push(Reflect.apply(real, self, args.slice(0, 2)) as Buffer);
      return encode(Buffer.of(), args[2]);
    });
    wrap(prototype, 'final', (real, self, args) => {
      const operation = open.get(self as object);
      if (!operation) return Reflect.apply(real, self, args);
      const tag = { ...operation, name: `${operation.name} tag` };
      if (handler.answer) {
        const recorded = handler.answer(operation);
        const recordedTag = handler.answer(tag);
        if (recordedTag) replace(self as object, 'getAuthTag', () => recordedTag);
        return encode(
          recorded ?? Buffer.concat([...operation.output, Reflect.apply(real, self, []) as Buffer]),
          args[0],
        );
      }
      const last = Reflect.apply(real, self, args);
      handler.observe?.(operation)(
        Buffer.concat([...operation.output, bytesOfChunk(last, args[0]) ?? Buffer.of()]),
      );
      if (/^encrypt .*(gcm|ccm|ocb|poly1305)/.test(operation.name))
        handler.observe?.(tag)((self as crypto.CipherGCM).getAuthTag());
      return last;
    });
  }
}
