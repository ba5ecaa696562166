import type { Plan } from './plan';

// What an agent and the editor say to each other, as one line of JSON each. docs/debugger.md has the protocol.

/** One thread of one recorded process. */
export interface ThreadAddress {
  pid: number;
  thread: number;
}

/** Lines of an original source file, from 1. */
export interface SourceLines {
  file: string;
  lines: [number, number];
}

export type AgentMessage =
  /** Opens the connection on which the agent waits for answers. `inspector` is its URL, if one is open. */
  | ({ type: 'hello'; inspector?: string } & ThreadAddress)
  /** Opens the connection on which the agent gets `News` through its event loop. */
  | { type: 'listen' }
  /** Asks whether the agent may pause at `place` without the user's debugger showing it. */
  | { type: 'admit'; place?: SourceLines }
  /** The pause that the last `admit` asked for has happened, so js-debug need no longer ignore pauses. */
  | { type: 'release' }
  /** The agent gave up waiting for the answer to the last `admit`. */
  | { type: 'cancel' };

export type Answer =
  /** `flags` is a file of one byte, in which the editor keeps the bits of `userFlags` up to date. */
  | { type: 'welcome'; flags: string; debugged: boolean }
  /** `free`: no debugger is attached. `muted`: the messages that mute js-debug are on their way. */
  | { type: 'free' | 'muted' | 'refused' };

/** The bits of the flags file. The agent reads them when it can neither ask the editor nor run its event loop. */
export const userFlags = { stopsOnExceptions: 1, wantsPause: 2 };

export type News = { type: 'plan'; plan: Plan } | { type: 'stop' };

export function encodeMessage(message: AgentMessage | Answer | News): string {
  return `${JSON.stringify(message)}\n`;
}

/** Returns a function that takes text in any pieces and gives the messages completed so far. Throws on bad JSON. */
export function messageReader<Message>(): (text: string) => Message[] {
  let rest = '';
  return (text) => {
    const lines = (rest + text).split('\n');
    rest = lines.pop() ?? '';
    return lines.map((line) => JSON.parse(line) as Message);
  };
}
