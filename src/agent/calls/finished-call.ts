// Turns an open call into the record that is spooled. Secrets are replaced here, before anything is hashed or written.
import { types } from 'node:util';
import { threadId } from 'node:worker_threads';
import { staysInside } from '../../common/paths';
import { edgeNamed } from '../../edges/drivers/edges';
import { namedRoots, valueOfJson } from '../../edges/effects';
import { isIo } from '../../edges/io';
import type { Ambient, Call, Effect } from '../../model/call';
import { hashOf, traitsOf } from '../../model/fingerprint';
import { thisSystem } from '../../model/system';
import { encode } from '../../values/codec';
import { isObject } from '../../values/intrinsics';
import { isWorkspaceAddress, type Roots, type Value, type ValueNode } from '../../values/value';
import { real } from '../thread';
import { setUpFor } from './set-ups';
import type { Ending, OpenCall } from './open-call';

const { stringify } = JSON;
const { DateTimeFormat } = Intl;
const cwd = process.cwd.bind(process);
/** The environment itself, from before it was tapped. */
const { env } = process;

const identities = new WeakMap<object, number>();
let objects = 0;
let region: { tz: string | undefined; zone: string; locale: string } | undefined;

export function inputsKeyOf({ target, capture, state }: OpenCall, inputs?: Call['inputs']): string {
  const { redactor } = target.folder;
  if (!inputs) redactor.learn(capture.inputs, target.fn.params, target.fn.name);
  const changed = [...state].filter(([variable, seen]) => variable.hasChanged(seen));
  const hashes = changed.map(([{ id }, { hash }]) => id + hash).sort();
  return hashOf([inputs ?? encode(redactor.apply(capture.inputs)), hashes]);
}

export function spoolCall(open: OpenCall, ending: Ending): void {
  const { target, capture, asks } = open;
  const { folder, quota, fn } = target;
  const { redactor } = folder;
  const inputRoots: Roots = {
    ...capture.inputs,
    ...(open.newTarget !== undefined && { newTarget: open.newTarget }),
  };
  // The inputs were redacted at the entry. Only under `capture.inputs` does the redactor still know their short secrets.
  for (const roots of [capture.inputs, ending.outputs]) redactor.learn(roots, fn.params, fn.name);
  for (const { asked, answer } of asks) [asked.roots, answer ?? {}].forEach((roots) => redactor.learn(roots));
  for (const { head, answer } of asks)
    if (head.how === 'get' && answer) redactor.learn(asProperty(head.target, answer));
  const setUp = learnExchanges(open);
  const safeReadings = readingsOf(open);
  const stored = (roots: Roots) => encode(redactor.apply(roots));

  const inputs = stored(inputRoots);
  const outputs = stored(ending.outputs);
  const changes = Object.entries(ending.stateAfter).map(([name, patch]) => [name, stored(patch)] as const);
  const stateAfter = Object.fromEntries(changes);
  const effects = asks.map(({ head, asked, outcome, answer, turn }): Effect => {
    return {
      ...head,
      target: head.how === 'get' ? storedRead(open, head.target) : head.target,
      asked: stored(asked.roots),
      outcome,
      ...(answer && { answer: stored(answer) }),
      ...(turn && { turn }),
    };
  });
  const ambient = ambientOf(open, safeReadings);
  const inputsKey = inputsKeyOf(open, inputs);
  const key = hashOf([inputsKey, effects.filter(({ how, target }) => how !== 'ask' && !isIo(target))]);
  const id = hashOf([
    fn.version,
    key,
    effects,
    ambient.readings,
    ambient.env,
    ending.kind,
    outputs,
    stateAfter,
  ]);
  const traits = traitsOf(inputRoots, ending);
  const effectCount = open.effectCount + Object.keys(open.env).length;

  const { isInner } = open.start;

  if (quota.offer({ id, inputsKey, traits, isInner, effects: effectCount, values: open.size })) {
    if (open.callStandIns.hasTwins)
      open.gaps.add('Some callbacks share their code, so which of them was called is not compared.');
    const state = [...open.state].sort(([a], [b]) => (a.id < b.id ? -1 : 1));
    const gaps = [...new Set([...open.gaps, ...state.flatMap(([, seen]) => seen.gaps)])];
    const call: Call = {
      id,
      key,
      inputsKey,
      version: fn.version,
      run: folder.run,
      order: open.order,
      ...(open.caller && { caller: { function: open.caller.target.id, key: open.caller.inputsKey } }),
      ...(open.isFromUnrecordedCode && { inner: true }),
      pid: process.pid,
      thread: threadId,
      time: new real.Date(open.time).toISOString(),
      duration: Math.round(open.duration * 10) / 10,
      ...(isObject(capture.live.this) && { receiver: identityOf(capture.live.this) }),
      ...(open.constructs && { constructs: true }),
      ...(open.life.lingered && { lingers: true }),
      ...(folder.entryFiles.has(target.file) && { entry: true }),
      traits,
      inputs,
      outcome: {
        kind: ending.kind,
        ...(ending.kind === 'unobserved' && ending.exit !== undefined && { isReturn: true }),
      },
      outputs,
      ...(changes.length > 0 && { stateAfter }),
      ...(effects.length > 0 && { effects }),
      ...(setUp && { setUp: stored(setUp) }),
      ambient,
      secretShapes: redactor.shapesIn([inputs, ...effects.map(({ how, answer }) => how === 'get' && answer)]),
      ...(gaps.length > 0 && { gaps }),
    };
    const bytes = stringify(call).length;
    quota.weigh(bytes);
    if (bytes > folder.limits.callBytes) {
      const limit = `limits.callBytes (${folder.limits.callBytes})`;
      return folder.notice(
        'stopped',
        target.id,
        `A call of ${bytes} bytes was left out, as it is past ${limit}.`,
      );
    }
    if (state.length > 0)
      call.state = Object.fromEntries(state.map(([variable, seen]) => [variable.id, variable.stored(seen)]));
    folder.noteVersion(target);
    folder.write({ type: 'call', function: target.id, call });
  }
  if (open.start.isUnnested) spoolStep(open, quota.has(id) ? id : undefined, ending.result);
}

/** The answer of a getter or a Proxy under the names that it was read by, which may show it to be a secret. */
function asProperty(target: string, { result }: Roots): Roots {
  const [, ...keys] = target.split('.');
  const owner = keys.reduceRight(
    (value: Value, key): Value => ({ kind: 'object', fields: [{ key, value }] }),
    result,
  );
  return { owner };
}

/** A key that no code names has been computed, as in `sessions[token]`, and may be a secret itself. */
function storedRead({ parts }: OpenCall, target: string): string {
  const [owner, key] = [target.slice(0, target.indexOf('.') + 1), target.slice(target.indexOf('.') + 1)];
  if (parts.catalog.members.has(key.slice(key.lastIndexOf('.') + 1))) return target;
  return owner + String(parts.folder.redactor.apply({ key }).key);
}

/** Notes the secrets in a call's exchanges, and gives the set-up that they need. Nothing if it used no driver. */
function learnExchanges({ target: { folder }, asks, ownSetUp }: OpenCall): Roots | undefined {
  const asked = [...asks.flatMap(({ exchange }) => exchange ?? []), ...ownSetUp];
  if (asked.length === 0) return undefined;
  const setUp = setUpFor(asked);
  for (const { edge: name, question, answer } of [...asked, ...setUp]) {
    const edge = edgeNamed(name);
    if (edge) folder.redactor.learn(namedRoots(edge, question, answer));
  }
  const listed = setUp.map(({ edge, question, answer }) => ({ edge, question, answer }));
  const roots = { exchanges: valueOfJson(listed, folder.paths.store) };
  folder.redactor.learn(roots);
  return roots;
}

/** Logs an outermost call for the replay of a whole run. Without `id`, the call was not kept, which is a gap. */
export function spoolStep(
  { target, parts, capture, order }: OpenCall,
  id: string | undefined,
  result?: unknown,
): void {
  if (id === undefined) return target.folder.write({ type: 'gap', function: target.id, order });
  const { host } = parts.copying;
  const named = [
    ['this', capture.live.this],
    ['result', result],
    ...capture.live.args.map((arg, at) => [`args[${at}]`, arg]),
  ];
  const instances = named.flatMap(([root, value]) => {
    if (typeof value !== 'object' || value === null || host.substitute?.(value, '')) return [];
    const prototype = types.isProxy(value) ? null : (Object.getPrototypeOf(value) as object | null);
    const type = prototype && host.classOf(prototype, value).type;
    return isWorkspaceAddress(type ?? undefined) ? [[root, identityOf(value)]] : [];
  });
  const step = {
    function: target.id,
    call: id,
    order,
    objects: Object.fromEntries(instances) as Record<string, number>,
  };
  target.folder.write({ type: 'step', step });
}

function identityOf(object: object): number {
  if (!identities.has(object)) identities.set(object, ++objects);
  return identities.get(object)!;
}

/** Call it once the call's secrets are learned: the random bytes behind a token give it away. */
function readingsOf({ target: { folder }, readings }: OpenCall): Ambient['readings'] {
  const safe = Object.entries(readings).map(([source, values]) => {
    return [
      source,
      values.map((value) => (typeof value === 'string' ? folder.redactor.reading(value) : value)),
    ] as const;
  });
  return safe.length > 0 ? Object.fromEntries(safe) : undefined;
}

function ambientOf(
  { parts: { folder, catalog }, env: read }: OpenCall,
  readings: Ambient['readings'],
): Ambient {
  if (!region || region.tz !== env.TZ) {
    const { timeZone: zone, locale } = new DateTimeFormat().resolvedOptions();
    region = { tz: env.TZ, zone: zone ?? env.TZ ?? 'UTC', locale };
  }
  const redacted = <Text extends string | null>(values: Record<string, Text>) => {
    const entries = Object.entries(values).sort(([a], [b]) => (a < b ? -1 : 1));
    const clean = (name: string, text: Text) => text && folder.redactor.named(name, folder.paths.store(text));
    return Object.fromEntries(entries.map(([name, text]) => [name, clean(name, text) as Text]));
  };
  const items = catalog.members.has('argv')
    ? process.argv.slice(2).map((word) => folder.paths.store(String(word)))
    : [];
  const words: ValueNode = { kind: 'array', items };
  const argv =
    items.length > 0 ? ((folder.redactor.apply({ words }).words as ValueNode).items as string[]) : [];
  const folderNow = folder.relative(cwd());
  return {
    zone: region.zone,
    locale: region.locale,
    ...thisSystem,
    ...(folderNow && staysInside(folderNow) && { cwd: folderNow }),
    ...(argv.length > 0 && { argv }),
    ...(readings && { readings }),
    ...(Object.keys(read).length > 0 && { env: redacted(read) }),
    ...(Object.keys(folder.loadEnv).length > 0 && { loadEnv: redacted(folder.loadEnv) }),
  };
}
