// One step of a live program, and how it is turned into its stored form.
import { bcryptFacts, storeDigest } from '../../edges/credentials/digests';
import type { Operation, OperationResult } from '../../edges/credentials/operations';
import type { FileLog } from '../../edges/files/record';
import { StepWrites } from '../../edges/files/writes';
import { drawsNumbers, isClock, mostReadings, type Reading } from '../../edges/readings';
import { StepLog, type StepCodec } from '../../edges/step-log';
import type { Content, FileState, ScenarioStep } from '../../model/scenario';
import { bcryptHash, type Substitution } from '../../values/secrets/substitution';
import { placeholderPattern } from '../../values/secrets/text';
import { real } from '../thread';

/** What the earlier steps of a process have shown. */
export interface SecretHistory {
  /** Those that have come in or gone out. */
  secrets: Set<string>;
  /** The latest bcrypt hashes. */
  hashes: string[];
  /** Its bcrypt is wrapped, so a step with no such operation has checked no password. */
  hasShownBcrypt: boolean;
  /** It has drawn so many random bytes at once that later steps may take theirs from those. */
  hasPool: boolean;
}

function formsOf(bytes: Buffer): string[] {
  return (['hex', 'base64', 'base64url'] as const).map((encoding) =>
    bytes.toString(encoding).replace(/=+$/, ''),
  );
}

/** A file may be named after a token. A replay gets the substitute for such bytes, and so names it after that. */
function withNamesHidden<Entry>(byPath: Record<string, Entry>, secrets: Substitution): Record<string, Entry> {
  const hidden = (file: string): string => {
    const substitute = secrets.holdsSecret(file) ? secrets.hide(file, new Set()) : file;
    return placeholderPattern.test(substitute) ? file : substitute;
  };
  return Object.fromEntries(Object.entries(byPath).map(([file, entry]) => [hidden(file), entry]));
}

export class LiveStep extends StepLog implements FileLog {
  request?: () => ScenarioStep['request'];
  readonly began = real.now();
  lastActive = this.began;
  unreplayable?: string;
  /** Once it is stored: its random numbers may give away a secret that it made. */
  madeSecretByChance = false;
  readonly waitingCalls: (() => void)[] = [];
  readonly gaps = new Set<string>();
  readonly stdin: Content[] = [];
  readonly operations: [Operation, OperationResult][] = [];
  /** Secrets of its calls that hold the result of one of those operations. */
  readonly computedSecrets = new Set<string>();
  private readonly readings = new Map<string, Reading[]>();
  private readonly readingCounts = new Map<string, number>();
  private readonly files = new Map<string, FileState>();
  /** Secrets that first showed in what the step sent out, with their substitutes. */
  private readonly made = new Map<string, string>();
  private readonly triedHashes = new Map<string, boolean>();

  constructor(
    /** 0 is all that happens outside requests. */
    readonly number: number,
    limit: number,
  ) {
    super(new StepWrites(limit), number > 0, limit);
  }

  /** `isBackground` is for a server outside its requests, where it reads the clock for as long as it runs. */
  takesReading(source: string, isBackground: boolean): boolean {
    return (this.readingCounts.get(source) ?? 0) < (isBackground && isClock(source) ? 200 : mostReadings);
  }

  addReading(source: string, caller: string, reading: Reading): void {
    if (typeof reading === 'string' && reading.length > 20_000) return;
    const key = `${source} ${caller}`;
    this.readingCounts.set(source, (this.readingCounts.get(source) ?? 0) + 1);
    if (!this.readings.has(key)) this.readings.set(key, []);
    this.readings.get(key)?.push(reading);
  }

  noteFile(file: string, state: FileState): void {
    this.files.set(file, state);
  }

  hasComputedPartOf(text: string): boolean {
    return this.results.some((result) => text.includes(result));
  }

  /** Those of its hashing and signing, in each way that they are usually written. */
  private get results(): string[] {
    return this.operations.flatMap(([, result]) =>
      Buffer.isBuffer(result) ? formsOf(result) : String(result),
    );
  }

  store(id: string, codec: StepCodec, history: SecretHistory): ScenarioStep {
    const { secrets } = codec;
    const { weak } = this;
    const request = this.request?.();
    const files = Object.fromEntries([...this.files].map(([file, state]) => [codec.storePath(file), state]));
    const outcome = codec.outcomeOf(this);

    const noteInput = (secret: string): unknown => history.secrets.add(secret);
    const learnOutput = (learn: () => void): void => {
      secrets.onFound = (secret, substitute) => {
        if (!history.secrets.has(secret)) this.made.set(secret, substitute);
        noteInput(secret);
      };
      const known = weak.size;
      learn();
      secrets.onFound = noteInput;
      // A short code is looked for in this step alone, but a later one may send it back.
      for (const code of [...weak].slice(known).filter((each) => /^\d{4,}$/.test(each)))
        this.made.set(code, secrets.hideKey(Buffer.from(code), weak));
    };
    secrets.onFound = noteInput;
    const passwords = codec.learnValue([request, this.stdin], weak);
    secrets.learn(files, weak);
    for (const exchange of this.exchanges) {
      learnOutput(() => codec.learn([{ ...exchange, answer: undefined }], weak));
      codec.learn([exchange], weak);
    }
    learnOutput(() => codec.learnValue(outcome, weak));

    secrets.onFound = undefined;

    const { readings, madeSecrets } = this.storeChance(codec, history);
    const digests = this.operations.flatMap(
      ([operation, result]) => storeDigest(operation, result, secrets, weak) ?? [],
    );
    for (const secret of this.computedSecrets) secrets.learnFromCall(secret);
    const own = secrets.isOn
      ? JSON.stringify([this.exchanges, files, outcome.writes]).match(bcryptHash)
      : null;
    // A program may keep its users in memory, or in a file that an earlier step read.
    const hashes = own ?? history.hashes;
    history.hashes = hashes;
    history.hasShownBcrypt ||= digests.some(({ operation }) => operation.startsWith('bcrypt'));
    if (passwords.length > 0 && !history.hasShownBcrypt) {
      const hide = (secret: string): string => secrets.hideKey(Buffer.from(secret), weak);
      digests.push(...bcryptFacts(hashes, passwords, this.triedHashes, hide));
    }
    const filled = <T extends object>(value: T): T | undefined =>
      Object.keys(value).length > 0 ? value : undefined;
    return {
      id,
      ...codec.store(
        {
          request,
          ...outcome,
          writes: outcome.writes && withNamesHidden(outcome.writes, secrets),
          exchanges: filled(this.exchanges),
          files: filled(withNamesHidden(files, secrets)),
          stdin: filled(this.stdin),
        },
        weak,
      ),
      time: new real.Date(this.began).toISOString(),
      duration: this.lastActive - this.began,
      readings: filled(readings),
      digests: filled([...new Map(digests.map((digest) => [JSON.stringify(digest), digest])).values()]),
      madeSecrets: filled(madeSecrets),
      unreplayable: this.unreplayable && codec.store(this.unreplayable, weak),
      gaps: filled([...this.gaps]),
    };
  }

  /** The inputs of the hashes that are secret. A program keeps such a hash to recognise a token. */
  private hashedSecrets(secrets: Substitution): string {
    const isSecret = (result: OperationResult): boolean =>
      Buffer.isBuffer(result) && formsOf(result).some((form) => secrets.knownAs(form) !== undefined);
    const hashed = this.operations.filter(([{ name }, result]) => name === 'hash' && isSecret(result));
    return hashed.flatMap(([{ data }]) => data).join(' ');
  }

  /** Random bytes that became a secret must not be stored either. */
  private storeChance(
    { secrets }: StepCodec,
    history: SecretHistory,
  ): {
    readings: Record<string, Reading[]>;
    madeSecrets: string[];
  } {
    const ofSource = (source: string): string[] =>
      [...this.readings].flatMap(([key, values]) => (key.startsWith(`${source} `) ? values.map(String) : []));
    const random = ofSource('crypto.randomBytes')
      .map((text) => Buffer.from(text, 'base64'))
      .filter(({ length }) => length >= 8);
    const { results } = this;
    const uuids = ofSource('crypto.randomUUID');
    const explained = [...results, ...random.flatMap(formsOf), ...uuids];
    const isExplained = (secret: string): boolean =>
      explained.includes(secret.replace(/=+$/, '')) || results.some((result) => result.includes(secret));
    history.hasPool ||= random.some(({ length }) => length > 256);
    const hasChance = history.hasPool || [...this.readings.keys()].some((key) => !isClock(key));
    const made = hasChance ? [...this.made].filter(([secret]) => !isExplained(secret)) : [];

    // Each look goes through every secret that is known, so a step that draws thousands has only its first ones looked for.
    const tokens = random.length + uuids.length > 0 ? this.hashedSecrets(secrets) : '';
    for (const bytes of secrets.isOn ? random.slice(0, 200) : []) {
      const isSecret = formsOf(bytes).some((form) => tokens.includes(form) || secrets.isPartOfSecret(form));
      if (isSecret || made.length > 0) secrets.learnBytes(bytes);
    }
    for (const uuid of uuids) if (tokens.includes(uuid)) secrets.learnFromCall(uuid);
    // A bcrypt hash takes its salt from random bytes.
    this.madeSecretByChance = made.some(([secret]) => !secret.match(bcryptHash));
    const storeReading = (reading: Reading): Reading => {
      if (typeof reading !== 'string') return reading;
      const known = secrets.knownAs(reading);
      return (
        known ??
        (reading.length === 36 && secrets.isPartOfSecret(reading)
          ? secrets.placeholders.encoded(reading)
          : reading)
      );
    };
    const readings = [...this.readings].map(([key, values]) => {
      // A part of a long sequence is of no use. The baseline then comes from a replay with other numbers.
      if (key.startsWith('Math.random') && values.length >= mostReadings) return [key, []];
      if (this.madeSecretByChance && drawsNumbers(key)) return [key, []];
      if (!isClock(key)) return [key, values.map(storeReading)];
      // A replay repeats the last reading of a clock.
      return [key, values.slice(0, values.findLastIndex((value) => value !== values.at(-1)) + 2)];
    });
    return {
      readings: Object.fromEntries(readings) as Record<string, Reading[]>,
      madeSecrets: made.map(([, substitute]) => substitute),
    };
  }
}
