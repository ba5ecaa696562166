// The questions and answers of child processes, as they are stored.
import { constants } from 'node:os';
import path from 'node:path';
import type { Json } from '../../../common/json';
import type { StoredBytes, StoredError } from '../../data';
import type { Edge } from '../../edge';

/** Starts `command`. With `stdin`, `message` or `signal`, it sends that to the running child with this command. */
export type Question = {
  command: string;
  args?: string[];
  /** `command` is a line for the system's shell. */
  shell?: boolean;
  cwd?: string;
  /** The variables that differ from the program's own. `null` marks a PATH that is not passed on. */
  env?: Record<string, string | null>;
  /** The child whose output is this one's stdin. */
  pipedFrom?: string;
  stdin?: StoredBytes;
  message?: Json;
  signal?: string;
};

/** What the child did after one question and before the next. */
export type Answer = {
  stdout?: StoredBytes;
  stderr?: StoredBytes;
  messages?: Json[];
  code?: number;
  signal?: string;
  /** It could not be started, or Node ended it. */
  error?: StoredError;
  /** What it did once the program had closed its stdin or its channel. */
  afterEnd?: Answer;
};

/** The options that Node passes to its native `spawn`, whichever function of `child_process` was called. */
export interface Spawning {
  file: string;
  /** With the program's name first. */
  args?: string[];
  cwd?: string;
  envPairs?: string[];
  stdio?: unknown;
}

/** The members of a ChildProcess that Node keeps to itself. */
export interface Internals {
  _handle: { onexit(code: number, signal?: string): void } | null;
  _closesNeeded: number;
  _closesGot: number;
}

function commandLine({ command, args = [] }: Question): string {
  const quoted = (word: string): string => (/^[\w@%+=:,./<>-]+$/.test(word) ? word : JSON.stringify(word));
  return [command, ...args.map(quoted)].join(' ');
}

function programOf({ command, shell }: Question): string {
  return path.basename(shell ? (command.trim().split(/\s/)[0] ?? '') : command);
}

export const processEdge: Edge<Question, Answer> = {
  name: 'process',
  group: 'processes',
  roleOf: () => 'write',
  kindOf(question) {
    const sent = ['stdin', 'message', 'signal'].find((key) => key in question);
    return sent ? `${sent} to ${programOf(question)}` : programOf(question);
  },
  print(question) {
    const { cwd, env = {}, pipedFrom, stdin, message, signal } = question;
    const sent = stdin ?? message ?? signal;
    if (sent !== undefined) return `${processEdge.kindOf(question)}: ${JSON.stringify(sent)}`;
    const variables = Object.entries(env).map(([name, value]) => `${name}=${value ?? ''}`);
    const before = [...(cwd ? [`cd ${cwd} &&`] : []), ...(pipedFrom ? [`${pipedFrom} |`] : []), ...variables];
    return [...before, commandLine(question)].join(' ');
  },
  namedValues: ({ args = [] }) =>
    args.flatMap((word, at): [string, Json | undefined][] => {
      const [, name, value] = /^--([\w-]+)(?:=(.*))?$/s.exec(word) ?? [];
      const given = value ?? (args[at + 1]?.startsWith('-') ? undefined : args[at + 1]);
      return name ? [[name, given]] : [];
    }),
};

/** The command of the child that an output stream belongs to. It names the source when the stream is piped on. */
export const commandOfStream = new WeakMap<object, string>();

export function startQuestion({ file, args = [], cwd, envPairs, stdio }: Spawning): Question {
  const question = commandOf(file, args.slice(1));
  const folder = cwd ? path.relative(process.cwd(), path.resolve(cwd)) : '';
  if (cwd && folder) question.cwd = folder.startsWith('..') ? cwd : folder.replaceAll(path.sep, '/');
  const env = envPairs ? changedVariables(envPairs) : {};
  if (Object.keys(env).length > 0) question.env = env;
  const pipedFrom = Array.isArray(stdio) ? commandOfStream.get(stdio[0] as object) : undefined;
  return pipedFrom ? { ...question, pipedFrom } : question;
}

/** The part of a question that names the child. */
export function childOf({ command, args, shell }: Question): Question {
  return { command, ...(args && { args }), ...(shell && { shell }) };
}

function commandOf(file: string, given: string[]): Question {
  const { execPath, execArgv } = process;
  const portable = (text: string): string =>
    String(text).replaceAll(`"${execPath}"`, 'node').replaceAll(execPath, 'node');
  const flags = given.slice(0, -1).join(' ');
  const line = given.at(-1) ?? '';
  if (file === '/bin/sh' && flags === '-c') return { command: portable(line), shell: true };
  if (/cmd(\.exe)?$/i.test(file) && flags === '/d /s /c')
    return { command: portable(line.slice(1, -1)), shell: true };
  // `fork` passes on Node's own options, and those of a replay are not the recorded ones.
  const hasOwnOptions = file === execPath && execArgv.every((option, at) => given[at] === option);
  const args = given.slice(hasOwnOptions ? execArgv.length : 0).map(portable);
  return { command: portable(file), ...(args.length > 0 && { args }) };
}

function changedVariables(pairs: string[]): Record<string, string | null> {
  const changed: Record<string, string | null> = {};
  // Variables that the child does not get can't be listed, since a replay knows only those that the program read. A
  // missing PATH is noted as the sign that the environment was not passed on.
  if (!pairs.some((pair) => /^PATH=/i.test(pair)) && process.env.PATH) changed.PATH = null;
  for (const pair of pairs.toSorted()) {
    const name = pair.slice(0, pair.indexOf('=', 1));
    const value = pair.slice(name.length + 1);
    const own = process.env[name];
    if (value === own) continue;
    const extendsOwn = own && /PATH$|^NODE_OPTIONS$/i.test(name);
    changed[name] = extendsOwn ? value.replace(own, () => `$${name}`) : value;
  }
  return changed;
}

/** A kind for each of a child's descriptors, such as `pipe` or `ipc`, or the stream that is handed to it. */
export function stdioOf({ stdio }: Spawning): unknown[] {
  const given: unknown[] = Array.isArray(stdio) ? stdio : [stdio, stdio, stdio];
  return Array.from({ length: Math.max(3, given.length) }, (_, at) => {
    const kind = given[at] ?? (at < 3 ? 'pipe' : 'ignore');
    return kind === 'overlapped' ? 'pipe' : kind;
  });
}

// Taken before the replay's guard replaces it with one that returns copies, which it would be useless to wrap.
const binding = Reflect.get(process, 'binding') as (name: string) => object;

/**
 * The native object whose `spawn` is called by `spawnSync`, `execSync` and `execFileSync`. A wrapper on `execSync`
 * itself would show in the stack of its errors. A wrapper on this object has returned before they are made.
 */
export function syncSpawner(): object | undefined {
  // `process.binding` would print a deprecation warning in the user's program.
  const isQuiet = process.noDeprecation;
  try {
    if (!isQuiet) process.noDeprecation = true;
    return binding.call(process, 'spawn_sync');
  } catch {
    // Node's permission model refuses it.
    return undefined;
  } finally {
    if (!isQuiet) delete process.noDeprecation;
  }
}

/** The argument of the native `spawn` of `syncSpawner`. */
export interface SyncSpawning extends Spawning {
  stdio: { type: string; input?: Uint8Array }[];
}

export interface SyncResult {
  /** An error number of libuv. */
  error?: number;
  status: number | null;
  signal: string | null;
  output: (Buffer | null)[] | null;
  pid: number;
}

export function signalName(signal: unknown = 'SIGTERM'): string {
  const numbered = Object.entries(constants.signals).find(([, number]) => number === signal);
  return numbered?.[0] ?? String(signal).toUpperCase();
}
