import { Session, type Debugger, type Runtime } from 'node:inspector';
import { agentGlobal, asEvaluation } from '../common/evaluations';
import { ownValue } from './intrinsics';
import type { Settlement } from './copying';

/** Passes live values to and from the inspector, which only deals in ids. */
const handover: { value?: unknown } = {};

const objectGroup = 'reprise';

interface Properties {
  internalProperties?: Runtime.InternalPropertyDescriptor[];
  privateProperties?: Runtime.InternalPropertyDescriptor[];
}

/** A session in the program's own thread. There, every command is answered before `post` returns. */
export class Inspector {
  readonly session = new Session();
  isExamining = false;

  /** `bridge` is installed under the name `agentGlobal`. */
  constructor(bridge: object = {}) {
    const variableOf = (fn: object, name: string): unknown => this.variablesVisibleTo(fn).get(name);
    const value = Object.assign(bridge, { handover, variableOf });
    Object.defineProperty(globalThis, agentGlobal, { value, configurable: true, writable: true });
    this.session.connect();
  }

  post<Result = unknown>(method: string, params?: object): Result {
    let outcome: { error: Error | null; result: unknown } | undefined;
    this.session.post(method, params, (error, result) => {
      outcome = { error, result };
    });
    if (!outcome) throw new Error(`${method} was not answered`);
    if (outcome.error) throw outcome.error;
    return outcome.result as Result;
  }

  isPaused(): boolean {
    let message = '';
    const params = { callFrameId: '', expression: '' };
    this.session.post('Debugger.evaluateOnCallFrame', params, (error) => {
      message = error?.message ?? '';
    });
    return !/paused|not enabled/.test(message);
  }

  /** The live values behind remote objects of one realm. */
  values(remotes: (Runtime.RemoteObject | undefined)[]): unknown[] {
    const handles = remotes
      .filter((remote) => remote?.objectId)
      .map((remote) => ({ objectId: remote?.objectId }));
    let objects: unknown[] = [];
    const [first] = handles;
    if (first) {
      this.post('Runtime.callFunctionOn', {
        objectId: first.objectId,
        functionDeclaration: asEvaluation(`function (...values) { ${agentGlobal}.handover.value = values; }`),
        arguments: handles,
        silent: false,
      });
      objects = [...(handover.value as unknown[])];
      handover.value = undefined;
    }
    return remotes.map((remote) => (remote?.objectId ? objects.shift() : primitiveOf(remote)));
  }

  privatesOf(object: object): [string, unknown][] {
    return this.examine(object, ({ privateProperties = [] }) => {
      const fields = privateProperties.filter(({ value }) => value);
      const values = this.values(fields.map(({ value }) => value));
      return fields.map(({ name }, at) => [name, values[at]]);
    });
  }

  /** Reads a promise without a handler, which would hide an unhandled rejection. */
  settlementOf(promise: object): Settlement {
    return this.examine(promise, (properties) => {
      const state = slot(properties, '[[PromiseState]]')?.value as string;
      if (state === 'pending') return { state };
      const [value] = this.values([slot(properties, '[[PromiseResult]]')]);
      return { state: state === 'rejected' ? state : 'resolved', value };
    });
  }

  /** Where a function's parameters start. Built-in and bound functions have no location. */
  locationOf(fn: object): Debugger.Location | undefined {
    return this.examine(
      fn,
      (found) => slot(found, '[[FunctionLocation]]')?.value as Debugger.Location | undefined,
    );
  }

  /** The values of the outer variables that a function can see, globals aside. */
  variablesAround(fn: object): unknown[] {
    return this.namedVariablesAround(fn).map(([, value]) => value);
  }

  /** The same with their names, innermost first. */
  namedVariablesAround(fn: object): [string, unknown][] {
    const scopes = this.examine(fn, (found) => this.values([slot(found, '[[Scopes]]')])[0]) as
      ArrayLike<{ object: object }> | undefined;
    return Array.from(scopes ?? [])
      .slice(0, -1)
      .flatMap(({ object }) =>
        Object.keys(object).map((key): [string, unknown] => [key, ownValue(object, key)]),
      );
  }

  /** What each name means to it. */
  variablesVisibleTo(fn: object): Map<string, unknown> {
    return new Map(this.namedVariablesAround(fn).reverse());
  }

  /** What a bound function or a Proxy calls. */
  targetOf(fn: object): unknown {
    return this.examine(
      fn,
      (found) => this.values([slot(found, '[[TargetFunction]]') ?? slot(found, '[[Target]]')])[0],
    );
  }

  handlerOf(proxy: object): unknown {
    return this.examine(proxy, (found) => this.values([slot(found, '[[Handler]]')])[0]);
  }

  boundReceiverOf(fn: object): unknown {
    return this.examine(fn, (found) => this.values([slot(found, '[[BoundThis]]')])[0]);
  }

  /** The arguments that a bound function puts before those that it is given. */
  boundArgumentsOf(fn: object): unknown[] {
    const list = this.examine(fn, (found) => this.values([slot(found, '[[BoundArgs]]')])[0]);
    return Array.from((list ?? []) as ArrayLike<unknown>);
  }

  /** Calls `use` with the inspector's id of an object. The id is valid only during that call. */
  withId<Result>(object: object, use: (objectId: string | undefined) => Result): Result {
    handover.value = object;
    this.isExamining = true;
    try {
      const params = { expression: asEvaluation(`${agentGlobal}.handover.value`), objectGroup };
      return use(this.post<Runtime.EvaluateReturnType>('Runtime.evaluate', params).result.objectId);
    } finally {
      this.isExamining = false;
      handover.value = undefined;
      this.post('Runtime.releaseObjectGroup', { objectGroup });
    }
  }

  private examine<Result>(object: object, read: (properties: Properties) => Result): Result {
    const which = { ownProperties: true, nonIndexedPropertiesOnly: true };
    return this.withId(object, (objectId) =>
      read(this.post('Runtime.getProperties', { objectId, ...which })),
    );
  }
}

function slot({ internalProperties }: Properties, name: string): Runtime.RemoteObject | undefined {
  return internalProperties?.find((property) => property.name === name)?.value;
}

function primitiveOf(remote: Runtime.RemoteObject | undefined): unknown {
  const text = remote?.unserializableValue;
  if (text === undefined) return remote?.value;
  return remote?.type === 'bigint' ? BigInt(text.slice(0, -1)) : Number(text);
}
