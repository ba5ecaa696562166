// What a copier needs from the code that uses it, and what it offers to the code that fills in one kind of node.
import type { ClassInfo } from './classes';
import type { InnerFunction } from './functions';
import type { Value, ValueLimits, ValueNode } from './value';

/** What a snapshot can't learn from a value alone. The agent and the replay worker each supply their own. */
export interface Copying {
  limits: ValueLimits;
  classOf(prototype: object, instance: object): ClassInfo;
  /** Copy the prototypes that have no address, so that the instances can be revived. */
  prototypes?: boolean;
  /** A node to use instead of a copy, such as a reference. */
  substitute?(value: object, path: string): ValueNode | undefined;
  /**
   * The node for a function or a live object, and the own fields to copy into it. Without one, the value
   * becomes a labelled placeholder.
   */
  standIn?(value: object, type: string, path: string): StandInParts | undefined;
  /** Whether an object is live although its class is not. */
  isLive?(value: object, info: ClassInfo, path: string): boolean;
  /** Whether a database's client or an ORM's row may be a stand-in, since no replay could make it. */
  playsClient?(value: object): boolean;
  /** Nothing for a function that its module or a package made. */
  innerFunction?(fn: object): InnerFunction | undefined;
  /** As in `ValueNode.is`. */
  anchorOf?(value: object | symbol): string | undefined;
  /** For an ORM's row that is going to be revived. Nothing if its model can't be found again. */
  rowParts?(row: object, dataKey: string): RowParts | undefined;
  /** For a live object that a replay can make anew. */
  handleOf?(value: object): Handle | undefined;
  privatesOf?(value: object): [string, unknown][];
  settlementOf?(promise: object): Settlement;
  /** Replaces what is particular to this machine in a string, such as the workspace's path. */
  text?(text: string): string;
}

export interface StandInParts {
  node: ValueNode;
  keys: (string | symbol)[];
  /** Fields that take the place of `keys`, such as the columns of an ORM's row as they are now. */
  columns?(): object;
}

/** What it takes to build an ORM's row again. `state` has its `model`, a test's `spies`, and what the ORM knows. */
export interface RowParts {
  columns: object;
  state: Record<string, unknown>;
}

/** A live object of a driver, such as a prepared statement. `type` takes the place of its class's address. */
export interface Handle {
  type?: string;
  parts: Record<string, unknown>;
}

export interface Settlement {
  state: 'pending' | 'resolved' | 'rejected';
  value?: unknown;
}

/** A snapshot in the making. `depth` is that of the values inside the node that is being filled. */
export interface GraphBuilder {
  readonly host: Copying;
  /** The objects whose contents were copied, in full or as a stand-in's fields. */
  readonly copied: object[];
  copy(value: unknown, path: string, depth: number): Value;
  /** Copies one own property of `owner` into the node's fields. */
  addField(owner: object, key: string | symbol, node: ValueNode, path: string, depth: number): void;
  /** Copies what the node's object inherits from, so that it can be revived. */
  addPrototype(prototype: object, node: ValueNode, path: string, depth: number): void;
}
