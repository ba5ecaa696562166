// The secrets of a replay: it answers hashing and signing from the recording, and follows tokens that come out
// differently each time.
import { compareSync } from 'bcryptjs';
import { mapStrings } from '../../../common/json';
import { addTo } from '../../../common/maps';
import {
  bindBcryptHashes,
  passwordOfHash,
  questionOf,
  restoreDigest,
} from '../../../edges/credentials/digests';
import type { Operation, OperationResult } from '../../../edges/credentials/operations';
import type { StepCodec } from '../../../edges/step-log';
import type { Digest, Scenario, StepBehaviour } from '../../../model/scenario';
import { withLoginsDecoded } from '../../../values/secrets/basic-auth';
import { substitutePattern } from '../../../values/secrets/placeholders';
import type { PlayedStep } from './played-step';

const substitutes = new RegExp(`\\$2[abxy]\\$\\d\\d\\$REDACTED\\w{45}|${substitutePattern.source}`, 'gi');

function substitutesIn(value: unknown): string[] {
  const found = new Set<string>();
  mapStrings(value, (text) => {
    for (const [substitute] of withLoginsDecoded(text)
      .replace(/%[\dA-F]{2}/g, (code) => String.fromCharCode(parseInt(code.slice(1), 16)))
      .matchAll(substitutes))
      found.add(substitute);
    return text;
  });
  return [...found];
}

/** The same for the hex and the base64 of the same substitute bytes. */
function identityOf(substitute: string): string {
  if (!/^(REDACTED[^-]|4440)/.test(substitute)) return substitute;
  return Buffer.from(substitute, substitute.startsWith('R') ? 'base64' : 'hex').toString('hex', 0, 12);
}

function sentIn({ exchanges = [], response, writes, stdout }: StepBehaviour): unknown {
  return [exchanges.map(({ question }) => question), response, writes, stdout];
}

export class ReplaySecrets {
  private readonly digests = new Map<string, Digest[]>();
  /** The secrets that the recording gives the program, as `identityOf` names them. Any other is in its source. */
  private readonly given = new Set<string>();
  /** The secrets that today's code has produced, by their substitutes. */
  private readonly produced = new Map<string, string>();
  private readonly used = new Set<Digest>();
  /** The recording was made with another salt, so a secret in the source gets another placeholder here. */
  private readonly isForeign: boolean;

  constructor(
    private readonly scenario: Scenario,
    private readonly codec: StepCodec,
  ) {
    const { secrets } = codec;
    for (const [placeholder, shape] of Object.entries(scenario.secrets))
      secrets.shapes.set(placeholder, shape);
    secrets.onFound = (secret, substitute) => this.produced.set(substitute, secret);
    this.isForeign = scenario.salt !== secrets.placeholders.saltName;
    for (const digest of scenario.steps.flatMap((step) => step.digests ?? [])) {
      addTo(this.digests, `${digest.operation} ${digest.input}`, digest);
    }
    const { launch, steps } = scenario;
    const inputs = steps.map(({ request, files, stdin, readings, exchanges = [], digests = [] }) => [
      [request, files, stdin, readings],
      exchanges.map(({ answer }) => answer),
      digests.map(({ result }) => result),
    ]);
    for (const each of this.isForeign ? substitutesIn([launch, inputs]) : [])
      this.given.add(identityOf(each));
    bindBcryptHashes(
      steps.flatMap((step) => step.digests ?? []),
      steps.flatMap((step) => step.madeSecrets ?? []),
      secrets,
    );
  }

  get hasDigests(): boolean {
    return this.digests.size > 0;
  }

  /** The shapes of the placeholders that the recording does not have. */
  get newShapes(): Record<string, string> {
    return Object.fromEntries(
      [...this.codec.secrets.shapes].filter(([placeholder]) => !(placeholder in this.scenario.secrets)),
    );
  }

  answer(operation: Operation, step: PlayedStep): OperationResult | undefined {
    const question = questionOf(operation, this.codec.secrets, step.weak);
    const isInSource = (key = ''): boolean =>
      this.isForeign && substitutesIn(key).some((each) => !this.given.has(identityOf(each)));
    const fitting = (this.digests.get(`${question?.operation} ${question?.input}`) ?? []).filter(
      ({ key }) => key === question?.key || (isInSource(key) && isInSource(question?.key)),
    );
    // A password hash has a salt of its own, so one question may have several answers.
    const own = fitting.filter((digest) => step.recorded.digests?.includes(digest));
    // The same ciphertext with a forged tag failed to decrypt, and so left nothing in its own step.
    const others = operation.decrypts ? [] : fitting;
    const digest = own.find((each) => !this.used.has(each)) ?? own[0] ?? others[0];
    if (digest) this.used.add(digest);
    return digest && restoreDigest(digest, this.codec.secrets);
  }

  /**
   * Pairs each secret that today's code has just produced with the one that the recording has in its place, where
   * they can't be expected to be equal. Later steps then carry today's. True if there were any.
   */
  follow(step: PlayedStep, replayed: StepBehaviour): boolean {
    const { recorded } = step;
    const { secrets } = this.codec;
    if (!recorded.madeSecrets && !this.isForeign) return false;
    const [was, is] = [substitutesIn(sentIn(recorded)), substitutesIn(sentIn(replayed))];

    const mayDiffer = (each: string): boolean =>
      recorded.madeSecrets?.includes(each) || (this.isForeign && !this.given.has(identityOf(each)));
    const open = was.filter((each) => !is.includes(each) && mayDiffer(each));
    let isBound = false;
    for (const substitute of is.filter((each) => !was.includes(each))) {
      const value = this.produced.get(substitute) ?? secrets.weakSecretOf(substitute, step.weak);
      const placeholder = open.find(({ length }) => length === substitute.length) ?? open[0];
      if (value === undefined || placeholder === undefined) continue;
      const password = passwordOfHash(placeholder, recorded.digests ?? [], secrets);
      if (password !== undefined && !compareSync(password, value)) continue;
      open.splice(open.indexOf(placeholder), 1);
      secrets.bind(placeholder, value);
      isBound = true;
    }
    return isBound;
  }
}
