// Writes the steps of this process to a spool as they happen, so that a kill loses none that had its response.
import fs from 'node:fs';
import { join } from 'node:path';
import { writeAll } from '../../common/files';
import { isJsonObject, type Json } from '../../common/json';
import { ownerTag } from '../../common/owner';
import { edgeNamed } from '../../edges/drivers/edges';
import type { StepCodec } from '../../edges/step-log';
import { hashOf } from '../../model/fingerprint';
import { routeOf, type Exchange, type Launch } from '../../model/scenario';
import type { StepRecord } from '../../model/scenario-messages';
import { makeLocalFolder } from '../../store/folders';
import type { LiveStep, SecretHistory } from './live-step';

// Taken now, because the edges wrap `fs` and the program may replace `JSON.stringify`.
const { closeSync, openSync } = fs;
const { stringify } = JSON;

/** Of requests that look alike from the outside. Which of them add coverage is found out later, in a replay. */
const mostAlike = 40;
/** Past the first number only requests of a new kind are written, and past the second none. */
const mostRequests = [2000, 5000] as const;
const mostBytes = 200_000_000;

function shapeOf(json: Json | undefined, levels = 2): unknown {
  if (Array.isArray(json)) return json.length > 0 ? [shapeOf(json[0], levels)] : [];
  if (!isJsonObject(json)) return json === null || typeof json === 'boolean' ? json : typeof json;
  return levels === 0
    ? {}
    : Object.entries(json)
        .slice(0, 30)
        .map(([key, value]) => [key, shapeOf(value, levels - 1)]);
}

/** Equal for requests that most likely took the same path through the program. */
function kindOf(step: LiveStep): string {
  const request = step.request!()!;
  const [, search] = request.url.split('?');
  const query = search ? [...new URLSearchParams(search).keys()] : [];
  const asked = step.exchanges.map(({ edge, question }) => edgeNamed(edge)?.kindOf(question));
  return stringify([
    routeOf(request),
    query,
    shapeOf(request.json),
    step.response?.status,
    shapeOf(step.response?.json),
    [...new Set(asked)],
  ]);
}

export class StepSpool {
  private descriptor?: number;
  private bytes = 0;
  private requests = 0;
  private spares = 0;
  private readonly spareNumbers = new WeakMap<Exchange, number>();
  private written?: { launch: string; env: Launch['env'] };
  private writtenShapes = 0;
  private readonly kinds = new Map<string, number>();
  private readonly kept = new WeakMap<LiveStep, boolean>();
  private readonly history: SecretHistory = {
    secrets: new Set(),
    hashes: [],
    hasShownBcrypt: false,
    hasPool: false,
  };
  private waiting: StepRecord[] = [];

  constructor(
    private readonly root: string,
    private readonly run: string,
    private readonly codec: StepCodec,
  ) {}

  get isFull(): boolean {
    return this.requests >= mostRequests[1] || this.bytes > mostBytes;
  }

  addSource(file: string, hash: string): void {
    this.waiting.push({ type: 'source', file, hash });
  }

  addUnprobed(exclude: string[]): void {
    this.waiting.push({ type: 'unprobed', exclude });
  }

  /** `env` is another object whenever it has changed. */
  addLaunch(launch: Launch, env: Launch['env'], weak: Set<string>): void {
    const text = stringify(launch);
    if (text === this.written?.launch && env === this.written.env) return;
    this.written = { launch: text, env };
    const { codec } = this;
    const { entry, options, cwd, temporary, listens = [], ...others } = launch;
    const rest = { ...others, env, ...(listens.length > 0 && { listens }) };
    codec.secrets.onFound = (secret) => this.history.secrets.add(secret);
    codec.secrets.learn(rest, weak);
    codec.secrets.onFound = undefined;
    const stored = {
      entry,
      options,
      cwd: codec.storePath(cwd),
      ...codec.store(rest, weak),
      temporary: codec.storePath(temporary),
    };
    this.waiting.push({
      type: 'launch',
      run: this.run,
      salt: codec.secrets.placeholders.saltName,
      launch: stored,
      executable: process.execPath,
    });
  }

  addStep(step: LiveStep): void {
    if (!this.kept.has(step)) this.kept.set(step, step.number === 0 || this.hasRoomFor(step));
    // Storing a step finds its secrets, which its calls need too.
    const hasCalls = step.waitingCalls.length > 0 || step.computedSecrets.size > 0;
    if (!this.kept.get(step) && !hasCalls) return;
    const stored = step.store(hashOf([this.run, process.pid, step.number]), this.codec, this.history);
    if (this.kept.get(step)) this.waiting.push({ type: 'step', number: step.number, step: stored });
  }

  addSpare(exchange: Exchange, isSetUp: boolean, weak: Set<string>): void {
    this.codec.learn([exchange], weak);
    const number = this.spareNumbers.get(exchange) ?? this.spares++;
    this.spareNumbers.set(exchange, number);
    this.waiting.push({ type: 'spare', number, exchange: this.codec.store(exchange, weak), isSetUp });
  }

  /** Throws if the write fails. */
  flush(): void {
    const { shapes } = this.codec.secrets;
    const records = this.waiting;
    this.waiting = [];
    if (shapes.size > this.writtenShapes)
      records.unshift({ type: 'secrets', shapes: Object.fromEntries([...shapes].slice(this.writtenShapes)) });
    this.writtenShapes = shapes.size;
    if (records.length === 0) return;
    this.descriptor ??= openSync(
      join(makeLocalFolder(this.root, 'steps'), `${this.run}.${ownerTag()}.jsonl`),
      'ax',
      0o600,
    );
    const text = records.map((record) => `${stringify(record)}\n`).join('');
    this.bytes += text.length;
    writeAll(this.descriptor, text);
  }

  close(): void {
    this.waiting.push({ type: 'end' });
    this.flush();
    closeSync(this.descriptor!);
  }

  private hasRoomFor(step: LiveStep): boolean {
    const kind = kindOf(step);
    const alike = this.kinds.get(kind) ?? 0;
    if (alike >= (this.requests < mostRequests[0] ? mostAlike : 1)) return false;
    this.kinds.set(kind, alike + 1);
    this.requests++;
    return true;
  }
}
