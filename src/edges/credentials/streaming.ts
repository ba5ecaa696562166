import crypto from 'node:crypto';
import { bytesOfChunk } from '../data';
import { replace, type AnyFunction } from '../readings';
import { wrap } from '../wrap';
import {
  bytesOfKey,
  dataOf,
  type Operation,
  type OperationHandler,
  type OperationResult,
} from './operations';

/** A hash of more than this is of a file or a body, and is left alone. */
const largestInput = 16_384;
/** Callers of these take the whole result from `update`. */
const streamCipher = /gcm|ccm|ctr|chacha/;
const hasTag = /^encrypt .*(gcm|ccm|ocb|poly1305)/;

function tagOf(operation: Operation): Operation {
  return { ...operation, name: `${operation.name} tag` };
}

function encode(bytes: OperationResult, encoding: unknown): unknown {
  return typeof encoding === 'string' && Buffer.isEncoding(encoding) ? bytes.toString(encoding) : bytes;
}

/** Wraps the classes that take their input through `update` and give a result at the end. */
export function wrapStreaming(handler: OperationHandler): void {
  const open = new WeakMap<object, Operation & { length: number; output: Buffer[]; isAnswered?: boolean }>();

  function wrapFactory(key: string, describe: (args: unknown[]) => Operation): void {
    wrap(crypto, key, (real, self, args) => {
      const made = Reflect.apply(real, self, args) as object;
      if (handler.active) open.set(made, { length: 0, output: [], ...describe(args) });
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
    wrap(prototype, 'update', (real, self, args) => {
      noteInput(self, args);
      return Reflect.apply(real, self, args);
    });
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
      // A result is looked up by all of its input, which most callers give at once.
      const recorded = answerCipher(operation, self as object);
      operation.isAnswered = recorded !== undefined;
      if (recorded !== undefined) return encode(recorded, args[2]);
      if (streamCipher.test(operation.name)) {
        open.delete(self as object);
        return Reflect.apply(real, self, args);
      }
      operation.output.push(Reflect.apply(real, self, args.slice(0, 2)) as Buffer);
      return encode(Buffer.of(), args[2]);
    });
    wrap(prototype, 'final', (real, self, args) => {
      const operation = open.get(self as object);
      if (!operation) return Reflect.apply(real, self, args);
      if (operation.isAnswered) return encode(Buffer.of(), args[0]);
      if (handler.answer)
        return encode(Buffer.concat([...operation.output, Reflect.apply(real, self, []) as Buffer]), args[0]);
      const last = Reflect.apply(real, self, args);
      handler.observe?.(operation)(
        Buffer.concat([...operation.output, bytesOfChunk(last, args[0]) ?? Buffer.of()]),
      );
      if (hasTag.test(operation.name))
        handler.observe?.(tagOf(operation))((self as crypto.CipherGCM).getAuthTag());
      return last;
    });
  }

  function answerCipher(operation: Operation, cipher: object): OperationResult | undefined {
    const tag = handler.answer?.(tagOf(operation));
    if (tag) replace(cipher, 'getAuthTag', () => tag);
    return handler.answer?.(operation);
  }
}
