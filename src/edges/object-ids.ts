// Makes each new ObjectId of the `bson` package a reading. An id ends in a counter that the whole process shares, so
// it would otherwise depend on every request and call that came before.
import { bytesOf, ownValue } from '../values/intrinsics';
import { packageOf } from './callers';
import { replace, whileActive, type AnyFunction, type Reader } from './readings';
import { callSites } from './stack';
import { onModuleLoaded } from './wrap';

/** An id is four bytes of the clock, five that are random for the process, and three of the counter. */
const processAt = 4;
const counterAt = 9;

const mongooseCollection = /[\\/]mongoose[\\/]lib[\\/]drivers[\\/].*collection\.js$/;

/**
 * Mongoose makes an id for each operation, for its own events. If those were recorded, an edit that drops one query
 * would shift every later id.
 */
function isOperationId(): boolean {
  const files = callSites(isOperationId, 8).map((site) => site.getFileName() ?? '');
  const maker = files.find((file) => file !== '' && file !== __filename && packageOf(file) !== 'bson');
  return mongooseCollection.test(maker ?? '');
}

function tapClass(ObjectId: AnyFunction, reader: Reader): void {
  // It is a method in `bson` 1, which Mongoose 5 uses.
  const owner = (Object.hasOwn(ObjectId, 'generate') ? ObjectId : ObjectId.prototype) as object;
  const generate = ownValue(owner, 'generate') as AnyFunction | undefined;
  if (typeof generate !== 'function') return;
  // The first id draws the random bytes. Made here, it is part of no request or call.
  generate.call(owner, 0);

  let isGenerating = false;
  function readId(self: unknown, args: unknown[]): Uint8Array {
    isGenerating = true;
    try {
      const id = Reflect.apply(generate as AnyFunction, self, args) as Uint8Array;
      if (isOperationId()) return id;
      const bytes = bytesOf(id);
      const reading = reader.read('ObjectId', () => bytes.toString('hex'));
      // A time that the caller gave stays.
      const from = typeof args[0] === 'number' ? processAt : 0;
      bytes.write(reading.slice(2 * from), from, 'hex');
      return id;
    } finally {
      isGenerating = false;
    }
  }
  replace(
    owner,
    'generate',
    whileActive(generate, reader, (_, self, args) => readId(self, args)),
  );

  // Later versions put an id together in the constructor, from the counter and then from this field.
  const getInc = ownValue(owner, 'getInc') as AnyFunction | undefined;
  if (!getInc || !Object.hasOwn(owner, 'PROCESS_UNIQUE')) return;
  const nextCount = (real: AnyFunction, self: unknown): unknown => {
    if (isGenerating) return real.call(self);
    const id = readId(owner, []);
    Reflect.set(owner, 'PROCESS_UNIQUE', id.slice(processAt, counterAt));
    return bytesOf(id).readUIntBE(counterAt, 3);
  };
  replace(owner, 'getInc', whileActive(getInc, reader, nextCount));
}

export function tapObjectIds(reader: Reader): void {
  onModuleLoaded(/\/node_modules\/bson\/lib\/(bson\.c?js|bson\/objectid\.js)$/, (module) => {
    const { ObjectId } = module.exports as { ObjectId?: unknown };
    if (typeof ObjectId === 'function') tapClass(ObjectId as AnyFunction, reader);
  });
}
