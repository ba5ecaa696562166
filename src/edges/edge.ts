// What an edge is: a place where a program asks the outside world a question and gets an answer.
import { canonicalJson, type Json } from '../common/json';

/**
 * - `setup` prepares a connection. It is answered from anywhere in a recording and is never compared.
 * - `read` changes nothing outside, so today's code may repeat it or leave it out.
 * - `write` is anything else.
 */
export type Role = 'setup' | 'read' | 'write';

/** The first part of the path of a difference: `queries[2].params[0]`. */
export const edgeGroups = ['queries', 'requests', 'mails', 'processes'] as const;

/**
 * How an edge's questions are matched and shown. Questions and answers are plain JSON, which people read in a pull
 * request. Secrets in them are replaced by the key that they are held under, so rows are objects with column names.
 * A replaced secret can have another length than the original.
 */
export interface Edge<Question extends Json = Json, Answer extends Json = Json> {
  /** Stored with each exchange: `postgres`. */
  name: string;
  group: (typeof edgeGroups)[number];
  roleOf(question: Question): Role;
  /** A question that was not recorded gets the answer to one of its kind, such as `SELECT articles`. */
  kindOf(question: Question): string;
  /** For people. It may have several lines. */
  print(question: Question): string;
  /** The form in which questions are matched and compared, if that is not the stored one. */
  comparedForm?(question: Question): Json;
  /** Whether a write may come before or after the others of its step, with the same effect. */
  hasNoOrder?(question: Question): boolean;
  /** For the top-level code of a module that is loaded to replay one call, which has no recorded answers. */
  emptyAnswer?: Json;
  /** Values that have a name which is not their key, such as a parameter and its column. Secret names are looked for. */
  namedValues?(question: Question, answer: Answer | undefined): [name: string, value: Json | undefined][];
}

/** Equal for questions that mean the same. */
export function keyOf(edge: Edge, question: Json): string {
  return `${edge.name} ${canonicalJson(edge.comparedForm?.(question) ?? question)}`;
}

export type Within = <Result>(work: () => Result) => Result;

/** A question that waits for its answer. */
export interface OpenExchange<Answer> {
  /** May be called again as a streamed answer grows. `partial` says that more is to come. */
  answer(answer: Answer, extent?: 'partial' | 'whole'): void;
  /** Runs the code that takes the answer as work of whoever asked. Callbacks lose that otherwise. */
  within: Within;
  /** The same for the rest of a callback that has the asker's async context already. It leaves no stack frame. */
  enter?(): void;
}

/** Listens to the edges of a live program. */
export interface EdgeRecorder {
  /** False while nothing is recorded, and while Reprise's own code runs. */
  readonly active: boolean;
  /** The most bytes of one body or stream that are recorded. */
  readonly limit: number;
  ask<Question extends Json, Answer extends Json>(
    edge: Edge<Question, Answer>,
    question: Question,
  ): OpenExchange<Answer>;
  /** Gives what `OpenExchange.within` would for a question that was asked now. */
  here(): Within;
  /** The running code does something that no replay can repeat. `what` completes "It …": `uses HTTP/2`. */
  unsupported(what: string): void;
  /** Runs an edge's own code, so that no fault in it reaches the program and nothing that it does is recorded. */
  safely<Result>(work: () => Result): Result | undefined;
}

/** Answers for the edges of a replayed program. `undefined` means that the recording has no answer. */
export interface EdgePlayer {
  askNow<Question extends Json, Answer extends Json>(
    edge: Edge<Question, Answer>,
    question: Question,
  ): Answer | undefined;
  /** Calls `answered` in a later turn of the event loop, or never if the recorded answer never came. */
  askLater<Question extends Json, Answer extends Json>(
    edge: Edge<Question, Answer>,
    question: Question,
    answered: (answer: Answer | undefined) => void,
  ): void;
  /** The running code tried something that replay does not let it. `what` completes "It tries to …". */
  blocked(what: string): void;
}

/** An edge that is reached by calling functions, as those of a native module are. */
export interface FunctionDriver<Question extends Json = Json, Answer extends Json = Json> extends Edge<
  Question,
  Answer
> {
  /** Each is called once, before the program loads. */
  record(recorder: EdgeRecorder): void;
  play(player: EdgePlayer): void;
}

/** The message of the error that a driver gives today's code in place of an answer. */
export const noAnswer = 'The recording has no answer to this. Record again.';
