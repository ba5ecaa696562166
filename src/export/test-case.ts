// Writes one recorded call as the body of a test, or says why it can't.
import type { Call, FunctionId } from '../model/call';
import { splitId } from '../model/id';
import type { NamedFunction } from '../source/outline';
import { decode } from '../values/codec';
import { rootOf } from '../values/compare';
import { keyStep } from '../values/path';
import { printValue } from '../values/print';
import { isIdentifier, printPrimitive, quote } from '../values/print-text';
import { withLoginsDecoded } from '../values/secrets/basic-auth';
import { placeholderPattern } from '../values/secrets/secrets';
import { isNode, itemsOf, nameOf, type Roots, type Value } from '../values/value';
import { Unwritable, type Import, type Imports } from './imports';
import { enclose, Literals, type LiteralContext } from './literals';
import type { Dialect, Need } from './runners';

export interface TestCase {
  lines: string[];
  isAsync: boolean;
  imports: Set<Import>;
  needs: Set<Need>;
}

export interface TestSubject {
  id: FunctionId;
  fn: NamedFunction;
  dialect: Dialect;
  imports: Imports;
  /** Whether a compare rule leaves the path out, or loosens it. */
  isExcused(path: string): boolean;
}

const longestTest = 50_000;

function obstacleOf(
  { check, inputs, outcome, outputs, effects, state, stateAfter, ambient, lingers, secretShapes }: Call,
  fn: NamedFunction,
): string | undefined {
  const [variable] = Object.keys({ ...state, ...stateAfter });
  const [source] = Object.keys(ambient.readings ?? {}).filter(
    (name) => name !== 'Date' && name !== 'Math.random',
  );
  if (fn.inline) return "It is written inline and has no name, so a test can't import it.";
  if (fn.inner) return "It is made anew inside another function or per instance, so a test can't import it.";
  if (fn.name.includes('#')) return 'It is a private method.';
  if (check?.unreplayable) return check.unreplayable;
  if (check?.unstable) return `It is unstable at ${check.unstable.join(', ')}.`;
  if (/^(pending|suspended|unobserved)$/.test(outcome.kind))
    return 'Its recording does not show how it ended.';
  if (lingers) return 'It goes on in callbacks after it has returned.';
  if (effects?.[0]) return `It needs recorded answers from ${effects[0].target}.`;
  if (variable) return `It depends on the module variable ${variable}.`;
  if (source) return `It reads ${source}.`;
  if (secretShapes) return 'It depends on the length or the characters of a secret.';
  if (check?.packageChance) return 'A package reads Math.random for it.';
  if (JSON.stringify([inputs, outputs]).includes('"_eventsCount"')) return 'It handles an EventEmitter.';
  if (check?.lacks?.[0]) return check.lacks[0];
  if (ambient.cwd) return `It ran in the folder ${ambient.cwd}.`;
  return new Set(ambient.readings?.Date).size > 1 ? 'The clock moved between its readings.' : undefined;
}

function ambientLines({ ambient }: Call, dialect: Dialect, needs: Set<Need>): string[] {
  const lines: string[] = [];
  const { Date: [time] = [], 'Math.random': randoms = [] } = ambient.readings ?? {};
  const date = new Date(Number(time));
  if (!Number.isNaN(date.getTime())) lines.push(dialect.setClock(`Date.parse('${date.toISOString()}')`));
  if (randoms.length > 0) {
    lines.push(
      `const randoms = ${enclose('[', randoms.map(printPrimitive), ']')};`,
      dialect.stubRandom('() => randoms.shift()'),
    );
  }
  if (lines.length > 0) needs.add('mocks');
  const variables = Object.entries(ambient.env ?? {}).map(
    ([name, value]) => `${isIdentifier(name) ? name : quote(name)}: ${printPrimitive(value ?? undefined)}`,
  );
  if (variables.length === 0) return lines;
  needs.add('setEnv');
  return [...lines, `restoreEnv = setEnv(${enclose('{', variables, '}')});`];
}

function invocation(
  { id, fn }: TestSubject,
  call: Call,
  self: Value,
  receiver: string | undefined,
  args: string[],
  around: LiteralContext,
): string {
  const { file } = splitId(id);
  const dot = fn.name.lastIndexOf('.');
  const owner = `${file}#${fn.name.slice(0, Math.max(0, dot))}`;
  const own = fn.name.slice(dot + 1);
  if (call.constructs)
    return enclose(`new ${around.expressionFor(fn.kind === 'constructor' ? owner : id)}(`, args, ')');
  if (receiver === undefined || !isNode(self)) {
    const callee = around.expressionFor(id);
    return receiver ? enclose(`${callee}.call(`, [receiver, ...args], ')') : enclose(`${callee}(`, args, ')');
  }
  if (dot < 0) return enclose(`${around.expressionFor(id)}.call(`, [receiver, ...args], ')');
  const isDirect = self.type === owner || self.data === owner || self.is === owner;
  const key = own.replace(/^[gs]et /, '');
  if (!isIdentifier(key)) throw new Unwritable(`${fn.name} has a computed or repeated name.`);
  if (fn.kind === 'getter' || fn.kind === 'setter') {
    if (!isDirect) throw new Unwritable(`this is not a plain instance of ${nameOf(owner)}.`);
    return fn.kind === 'getter'
      ? `${receiver}.${key}`
      : `void (${receiver}.${key} = ${args[0] ?? 'undefined'})`;
  }
  if (isDirect) return enclose(`${receiver}.${key}(`, args, ')');
  // A subclass may override the method, so the recorded one is named in full.
  const holder = around.expressionFor(owner) + (self.type && self.kind !== 'reference' ? '.prototype' : '');
  return enclose(`${holder}.${key}.call(`, [receiver, ...args], ')');
}

/** Throws `Unwritable`. */
export function writeTestCase(subject: TestSubject, call: Call): TestCase {
  const { fn, dialect } = subject;
  const obstacle = obstacleOf(call, fn);
  if (obstacle) throw new Unwritable(obstacle);
  const test: TestCase = { lines: [], isAsync: false, imports: new Set(), needs: new Set() };
  const { lines, needs } = test;
  const locals = new Set<string>();
  const given = withLoginsDecoded(JSON.stringify([call.inputs, call.ambient.env]));
  const around: LiteralContext = {
    lines,
    claim: (wish) => subject.imports.claimLocal(wish, locals),
    needs: (helper) => needs.add(helper),
    isConstant: (address) => call.check?.constants?.includes(rootOf(address)) ?? false,
    expressionFor: (address) => subject.imports.expressionFor(address, test.imports),
    admit(value, path) {
      if (subject.isExcused(path))
        throw new Unwritable(`A compare rule applies to ${path}, and a test would compare it exactly.`);
      if (typeof value !== 'string') return;
      if (value.includes('<workspace>')) throw new Unwritable(`${path} holds the path of the workspace.`);
      const secret = placeholderPattern.exec(withLoginsDecoded(value))?.[0];
      if (secret && !given.includes(secret))
        throw new Unwritable(`${path} holds a secret, which was not stored.`);
    },
  };

  const inputs = decode(call.inputs);
  const outputs = decode(call.outputs);
  if (isNode(inputs.newTarget))
    throw new Unwritable('It ran as the base of a subclass, whose own calls cover it.');
  const args = itemsOf(inputs.args);
  const self = call.constructs ? undefined : inputs.this;
  const literals = new Literals([self, ...args], around, 'input');
  const outcome = 'error' in outputs ? outputs.error : outputs.result;
  const afterwards = itemsOf(outputs.args);
  const isAltered = (at: number): boolean =>
    at < afterwards.length && printValue(afterwards[at]) !== printValue(args[at]);
  const isWatched = (at: number): boolean =>
    isNode(args[at]) && (isAltered(at) || (isNode(outcome) && outcome.is === `args[${at}]`));
  const names: Record<string, string> = {};
  if (isNode(self) && self.kind !== 'reference') {
    names.this = literals.declare(
      self,
      'this',
      nameOf(self.type ?? 'receiver').replace(/^./, (first) => first.toLowerCase()),
    );
  }
  const receiver = self === undefined ? undefined : (names.this ?? literals.write(self, 'this'));
  const written = args.map((arg, at) => {
    const path = `args[${at}]`;
    if (!isWatched(at)) return literals.write(arg, path);
    const name = literals.declare(arg, path, fn.params[at] ?? 'arg');
    names[path] = name;
    return name;
  });
  const run = invocation(subject, call, self, receiver, written, around);
  lines.push(...ambientLines(call, dialect, needs));
  writeExpectations(test, { run, names, call, outputs, fn, dialect }, around);
  if (lines.join('').length > longestTest)
    throw new Unwritable(`Its values take more than ${longestTest} characters.`);
  return test;
}

interface WrittenCall {
  /** The expression that makes the call, and the variables that hold its receiver and arguments, by path. */
  run: string;
  names: Record<string, string>;
  call: Call;
  outputs: Roots;
  fn: NamedFunction;
  dialect: Dialect;
}

function writeExpectations(
  test: TestCase,
  { run, names, call, outputs, fn, dialect }: WrittenCall,
  around: LiteralContext,
): void {
  const { lines, needs } = test;
  const { kind } = call.outcome;
  const path = 'error' in outputs ? 'error' : fn.generator ? 'yields' : 'result';
  const outcome = call.constructs && path === 'result' ? (outputs.result ?? outputs.this) : outputs[path];
  const expect = (actual: string, value: Value, at: string): void => {
    const code = new Literals([value], around, 'expected').write(value, at);
    lines.push(isNode(value) ? dialect.equal(actual, code) : dialect.same(actual, code));
  };
  test.isAsync = kind === 'resolved' || kind === 'rejected' || (fn.generator && fn.async);
  if (fn.generator && path === 'error') throw new Unwritable('It is a generator that threw.');

  const input = isNode(outcome) && outcome.is ? names[outcome.is] : undefined;
  if (path === 'error') {
    const catcher = test.isAsync ? 'rejectionOf' : 'thrownBy';
    needs.add(catcher);
    lines.push(
      test.isAsync ? `const error = await rejectionOf(${run});` : `const error = thrownBy(() => ${run});`,
    );
    if (isNode(outcome) && outcome.kind === 'error') {
      // Runners disagree on what makes two errors equal, so each part is checked by itself.
      lines.push(dialect.same('error.constructor.name', quote(nameOf(outcome.type ?? 'Error'))));
      for (const { key, value, flag } of outcome.fields ?? []) {
        if (typeof key !== 'string' || (flag && flag !== 'hidden'))
          throw new Unwritable("The error has a field that a test can't read.");
        const step = isIdentifier(key) ? `.${key}` : `[${quote(key)}]`;
        expect(`error${step}`, value, `error${keyStep(key)}`);
      }
    } else expect('error', outcome, 'error');
  } else if (fn.generator && fn.async) {
    lines.push('const result = [];', `for await (const item of ${run}) result.push(item);`);
    expect('result', outcome ?? { kind: 'array', items: [] }, path);
  } else {
    const actual = fn.generator ? `[...${run}]` : test.isAsync ? `await ${run}` : run;
    const isShort = actual.length < 50 && !isNode(outcome);
    if (!isShort) lines.push(`const result = ${actual};`);
    if (input) lines.push(dialect.same('result', input));
    else
      expect(
        isShort ? actual : 'result',
        fn.generator ? (outcome ?? { kind: 'array', items: [] }) : outcome,
        path,
      );
  }

  const after: [string, Value][] = [
    ['this', outputs.this],
    ...itemsOf(outputs.args).map((arg, at): [string, Value] => [`args[${at}]`, arg]),
  ];
  for (const [at, value] of after) {
    const name = names[at];
    if (name && isNode(value) && value.members !== '*') expect(name, value, at);
  }
}
