import { exchangeOf } from '../../edges/effects';
import type { Call, Effect, FunctionId } from '../../model/call';
import { splitId } from '../../model/id';
import type { Behaviour } from '../../model/report';
import { decode } from '../../values/codec';
import { printLine, printValue } from '../../values/print';
import { escapeControls, shorten } from '../../values/print-text';
import { isNode, itemsOf, type Roots, type Snapshot, type Value } from '../../values/value';

/** Shares the room out, so that one long argument does not hide the others. */
function listOf(values: Value[], room: number): string {
  const whole = values.map((value) => printLine(value, room));
  let left = room;
  const parts = whole.map((text, at) => {
    const rest = whole.slice(at + 1);
    const reserved = Math.min(rest.join(', ').length, (left * rest.length) / (rest.length + 1));
    const part =
      text.length <= left - reserved ? text : printLine(values[at], Math.max(8, Math.floor(left - reserved)));
    left -= part.length + 2;
    return part;
  });
  return shorten(parts.join(', '), room);
}

/** `41.5`, `throws RangeError('…')`, `resolves 3`. */
export function describeOutcome(
  { outcome, outputs }: Pick<Behaviour, 'outcome' | 'outputs'>,
  maxLength = 60,
): string {
  const roots = decode(outputs);
  const value = printLine('error' in roots ? roots.error : roots.result, maxLength);
  const yields = 'yields' in roots ? `yields ${printLine(roots.yields, maxLength)}` : '';
  switch (outcome.kind) {
    case 'returned':
    case 'resolved':
      return yields || (outcome.kind === 'resolved' ? `resolves ${value}` : value);
    case 'threw':
      return `throws ${value}`;
    case 'rejected':
      return `rejects ${value}`;
    case 'suspended':
      return yields ? `${yields}, unfinished` : 'unfinished';
    case 'pending':
      return 'never settles';
    case 'unobserved':
      return 'not observed';
  }
}

function calleeOf(id: FunctionId, call: Pick<Call, 'constructs'>): string {
  const name = escapeControls(splitId(id).name);
  return call.constructs ? `new ${name.replace(/\.constructor$/, '')}` : name;
}

/** `total([{…}], 'EU')`. */
export function describeInputs(id: FunctionId, call: Call, maxLength = 60): string {
  return `${calleeOf(id, call)}(${listOf(itemsOf(decode(call.inputs).args), maxLength)})`;
}

/** `total([{…}], 'EU') → 41.5`. `maxLength` holds for the arguments and for the outcome, each. */
export function describeCall(id: FunctionId, call: Call, maxLength = 60): string {
  return `${describeInputs(id, call, maxLength)} → ${describeOutcome(call, maxLength)}`;
}

function assignment(name: string, value: Value, path = name): string {
  return `${escapeControls(name)} = ${printValue(value, path)};`;
}

function argumentLines(args: Value[], params: string[]): string[] {
  return args.map((value, at) => {
    const param = params[at];
    return assignment(param && !/^[.{[]/.test(param) ? param : `args[${at}]`, value, `args[${at}]`);
  });
}

function inputLines(roots: Roots, params: string[]): string[] {
  const closure = isNode(roots.closure) ? (roots.closure.fields ?? []) : [];
  return [
    ...(roots.this === undefined ? [] : [assignment('this', roots.this)]),
    ...argumentLines(itemsOf(roots.args), params),
    ...closure.map(({ key, value }) => assignment(String(key), value, `closure.${String(key)}`)),
  ];
}

function variableLines(state: Record<string, Snapshot> | undefined): string[] {
  return Object.entries(state ?? {}).map(([id, snapshot]) => {
    const { file, name } = splitId(id);
    return `/* ${escapeControls(file).replaceAll('*/', '* /')} */ ${assignment(name, decode(snapshot).value)}`;
  });
}

function questionText(effect: Effect): string {
  const target = escapeControls(effect.target);
  const exchange = exchangeOf(effect);
  if (exchange) {
    const lines = exchange.edge.print(exchange.question).split('\n').map(escapeControls);
    return `${target}\`${lines.join('\n').replaceAll('`', '"')}\``;
  }
  const args = itemsOf(decode(effect.asked).args).map((value, at) => printValue(value, `args[${at}]`));
  return effect.how === 'get' ? target : `${target}(${args.join(', ')})`;
}

function effectLine(effect: Effect): string {
  const { how, outcome, answer } = effect;
  const question = questionText(effect);
  const roots = answer ? decode(answer) : {};
  const value = 'error' in roots ? roots.error : roots.result;
  const reply =
    outcome === 'returned' && value === undefined
      ? ''
      : `\n  /* ${outcome} */ ${printValue(value).replaceAll('\n', '\n  ')}`;
  return `${how === 'back' ? '/* called back */ ' : ''}${question}${reply};`;
}

function outcomeLines({ outcome }: Behaviour, roots: Roots): string[] {
  const yields = itemsOf(roots.yields).map((value, at) => `yield ${printValue(value, `yields[${at}]`)};`);
  const later = outcome.kind === 'resolved' || outcome.kind === 'rejected' ? '/* awaited */ ' : '';
  const endings = {
    pending: '// Its promise never settled.',
    suspended: '// The generator was not run to its end.',
    unobserved: '// The outcome was not observed.',
  };
  if (outcome.kind === 'pending' || outcome.kind === 'suspended' || outcome.kind === 'unobserved') {
    return [...yields, endings[outcome.kind]];
  }
  const ending =
    'error' in roots
      ? `throw ${printValue(roots.error, 'error')}`
      : `return ${printValue(roots.result, 'result')}`;
  return [...yields, `${later}${ending};`];
}

function printedLines({ printed = {} }: Behaviour): string[] {
  return Object.entries(printed).flatMap(([stream, text]: [string, string]) =>
    text
      .replace(/\n$/, '')
      .split('\n')
      .map((line) => `${stream}(${printLine(line, 10_000)});`),
  );
}

function closureLines({ closures = [] }: Behaviour): string[] {
  return closures.flatMap(({ path, name, variables }) => [
    `// ${escapeControls(path)} is ${escapeControls(name)}`,
    ...inputLines(decode(variables), []),
  ]);
}

function laterLines({ later = {} }: Behaviour, params: string[]): string[] {
  const roots = later.outputs ? decode(later.outputs) : {};
  return [
    ...inputLines(roots, params),
    ...(isNode(roots.result) ? [assignment('result', roots.result)] : []),
    ...variableLines(later.stateAfter),
  ];
}

function patchLines({ later }: Behaviour): string[] {
  return Object.entries(later?.patches ?? {}).map(([label, patch]) => assignment(label, decode(patch).value));
}

function sentLines({ later }: Behaviour): string[] {
  return Object.entries(later?.sent ? decode(later.sent) : {}).map(([kind, values]) =>
    assignment(`sent.${kind}`, values),
  );
}

function section(title: string, lines: string[]): string[] {
  return lines.length > 0 ? [`// ${title}\n${lines.join('\n')}\n`] : [];
}

/** What a call did, as lines of JavaScript that diff well. */
export function behaviourDocument(behaviour: Behaviour, params: string[] = []): string {
  const roots = decode(behaviour.outputs);
  return [
    ...section('Effects', (behaviour.effects ?? []).map(effectLine)),
    ...section('Printed', printedLines(behaviour)),
    ...section('Outcome', outcomeLines(behaviour, roots)),
    ...section('Afterwards', [...inputLines(roots, params), ...variableLines(behaviour.stateAfter)]),
    ...section('After its callbacks', laterLines(behaviour, params)),
    ...section('Other objects that it changed', patchLines(behaviour)),
    ...section('Sent with nobody to answer', sentLines(behaviour)),
    ...section('Functions that it made', closureLines(behaviour)),
  ].join('\n');
}

/** A call's inputs and, under them, what it did: as recorded, or as `behaviour` has it. */
export function callDocument(
  id: FunctionId,
  call: Call,
  { params = [], behaviour = call }: { params?: string[]; behaviour?: Behaviour } = {},
): string {
  const { env = {}, readings = {} } = call.ambient;
  const ambient = [
    ...Object.entries(env).map(([name, value]) => assignment(`process.env.${name}`, value ?? undefined)),
    ...Object.entries(readings).map(
      ([source, items]) => `// ${escapeControls(source)} gave ${printLine({ kind: 'array', items }, 100)}`,
    ),
  ];
  return [
    `// ${describeInputs(id, call)}\n`,
    ...section('Inputs', [
      ...inputLines(decode(call.inputs), params),
      ...variableLines(call.state),
      ...ambient,
    ]),
    behaviourDocument(behaviour, params),
  ].join('\n');
}
