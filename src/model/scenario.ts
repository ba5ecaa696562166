// A scenario is one process as the outside saw it. All of it is plain JSON, with secrets replaced.
import type { Json } from '../common/json';
import type { FunctionId } from './call';

/** Text, or bytes in base64. */
export type Content = string | { $bytes: string };

export type HttpContent = {
  /** By lower-case name. */
  headers: Record<string, string | string[]>;
  /** The body, if it is compact JSON. */
  json?: Json;
  /** Any other body. */
  body?: Content;
  /** The body was sent compressed, as `content-encoding` says. */
  inflated?: boolean;
  /** The length of a body that was past the limit. */
  cut?: number;
};

export type HttpRequest = HttpContent & { method: string; url: string };
/** `open` marks a stream that had not ended. */
export type HttpResponse = HttpContent & { status: number; open?: boolean };

/** A question to the outside world, such as a query, with its answer. */
export interface Exchange {
  edge: string;
  question: Json;
  /** Absent if none came. */
  answer?: Json;
  /** Outside a request: how many requests had been served when the answer came, if any. */
  after?: number;
}

/** What is at a path. A file that the program only looked at has no `content`; `null` is nothing at all. */
export type FileState =
  | null
  | { kind: 'file'; content?: Content; size?: number; mode?: number; modified?: number }
  | { kind: 'folder'; entries?: string[] };

/** What a step left at a path. */
export type FileChange =
  { content: Content } | { appended: Content } | { is: 'deleted' | 'folder' | 'too large' };

/** The result of hashing, signing or decrypting something secret. */
export interface Digest {
  /** Such as `hmac sha256`. */
  operation: string;
  /** The placeholder of the key, if it takes one. */
  key?: string;
  /** A hash of the other arguments, after their secrets were replaced. */
  input: string;
  result: Json;
}

/** What a step did that the outside could see. A replay produces this anew. */
export interface StepBehaviour {
  /** Absent if the request was never answered. */
  response?: HttpResponse;
  exchanges?: Exchange[];
  /** By path. */
  writes?: Record<string, FileChange>;
  stdout?: string;
  stderr?: string;
  /** Only if the process ended by itself. */
  exitCode?: number;
  /** The error that nothing caught. */
  crash?: string;
}

/** The first step is all that happened outside requests: a server's start-up, or a script's whole run. */
export interface ScenarioStep extends StepBehaviour {
  /** Unique in the workspace. It stays when a change is accepted. */
  id: string;
  /** `server` counts the servers in the order that they began to listen, and is absent for the first. */
  request?: HttpRequest & { server?: number; from?: string };
  /** ISO time at which it began. */
  time: string;
  /** Milliseconds until the last thing that it did. */
  duration: number;
  /** Readings of the clock and of chance in order, by `<source> <package>`: `Date workspace`. */
  readings?: Record<string, (number | string)[]>;
  /** What it found at the paths that no earlier step had used. */
  files?: Record<string, FileState>;
  /** In the pieces that it came in. */
  stdin?: Content[];
  digests?: Digest[];
  /** Placeholders of the secrets that it made from chance, which a replay makes differently. */
  madeSecrets?: string[];
  /** Why it can't be replayed. */
  unreplayable?: string;
  /** Sentences on what the recording could not hold. */
  gaps?: string[];
  /** What a replay on the recorded code showed. Absent if the code changed before that replay could run. */
  check?: StepCheck;
  /** A later recording has this request. It is still played, for the state that it leaves, but gets no verdict. */
  superseded?: boolean;
  /** ISO time at which the user made this behaviour the baseline. */
  accepted?: string;
}

export interface StepCheck {
  /** The workspace functions that it ran. */
  ran: FunctionId[];
  /** Paths that differ from one replay to the next. They are left out, and the verdict says so. */
  unstable?: string[];
  /** Paths whose baseline comes from the replay, since two replays agreed with each other but not with the recording. */
  derived?: string[];
  /** Hashes of log lines that only the replay had, such as one that is written once the response has gone. */
  logged?: string[];
}

/** How the process was started. A path is relative to the workspace, or is `npm:<package>/<file>`. */
export interface Launch {
  entry: string;
  args: string[];
  /** Node's own options, each as one word: `--import=npm:tsx/dist/loader.mjs`. */
  options: string[];
  /** The folders of the workspace that were on `NODE_PATH`. */
  moduleFolders?: string[];
  /** Starts with `<workspace>` if it is inside it. */
  cwd: string;
  /** The variables that the program read. */
  env: Record<string, string>;
  zone: string;
  locale: string;
  /** The folder for temporary files. */
  temporary: string;
  /** The version of Node. */
  node: string;
  /** As `process.platform`. */
  platform?: string;
  /** Which of stdin, stdout and stderr were terminals, and how wide. */
  terminal?: { streams: number[]; columns?: number };
  /** What its parent sent it over IPC. */
  messages?: Json[];
  /** Where its servers listened, in order. */
  listens?: (string | { address: string; family: string; port: number })[];
}

/** What replay needs in order to make up a value that passes for a secret: `12 aA0!`, or `rsa key`. */
export type SecretShape = string;

export interface Scenario {
  /** The command, as in `server.js` or `bin/cli.js --dry-run`. A second recording of it ends in `~2`. */
  id: string;
  launch: Launch;
  /** The recording that it came from. */
  run: string;
  /** The four digits that name the salt of its placeholders. */
  salt: string;
  /** By placeholder. */
  secrets: Record<string, SecretShape>;
  /** The workspace files that it loaded, each with the hash of its code at that time. */
  sources: Record<string, string>;
  /** The program ran what `tsc` makes of this configuration, so a replay compiles today's source with it. */
  tsconfig?: string;
  /** The version of each function that a step ran. */
  functions: Record<FunctionId, string>;
  /** Fingerprint of the code that it was checked on. While the code still has it, no verdict is `changed`. */
  code?: string;
  /** Hashes of the branches that its steps took, each once. */
  coverage?: string;
  steps: ScenarioStep[];
  /** Exchanges that belong to no step: the set-up of connections, and work in the background. */
  spare: Exchange[];
}

/** A program that had to be stopped is a server: what it prints is a log, and no result. */
export function isServer({ steps }: Pick<Scenario, 'steps'>): boolean {
  return steps[0]?.exitCode === undefined;
}

/** `GET /api/articles?limit=2`, `start-up`, or a script's command. */
export function stepTitle(scenario: Pick<Scenario, 'steps' | 'launch'>, step: ScenarioStep): string {
  if (step.request) return `${step.request.method} ${step.request.url}`;
  return isServer(scenario) ? 'start-up' : ['node', scenario.launch.entry, ...scenario.launch.args].join(' ');
}

/** A request's method and path, without the query and without what looks like an id. */
export function routeOf({ method, url }: HttpRequest): string {
  const parts = url.replace(/\?.*/s, '').split('/');
  return `${method} ${parts.map((part) => (/\d/.test(part) && !/^v\d$/.test(part) ? '*' : part)).join('/')}`;
}
