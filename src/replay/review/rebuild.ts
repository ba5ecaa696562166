// Plans how to make a recorded object on today's code: by the stored calls that led to its state.
import { createHash } from 'node:crypto';
import type { Call, FunctionId } from '../../model/call';
import { newInstance, type Task } from '../../model/protocol';
import { decode } from '../../values/codec';
import type { Reshaped } from '../../values/compare';
import { isNode, itemsOf, type Roots, type Value } from '../../values/value';
import { isInstance, namedFields, type Instance } from './instances';

export interface StoredCall {
  function: FunctionId;
  call: Call;
}

/** The instances among a call's receiver, arguments and result, by root: `this`, `args[0]`, `result`. */
type States = Map<string, string>;

interface Maker extends StoredCall {
  needs: States;
  /** Where the state is found after the call. */
  root: string;
  /** How many calls it takes in all. */
  length: number;
}

const longestChain = 200;

/** Equal for objects with equal contents, whichever call they were copied in. */
function stateOf(root: Instance): string {
  const hash = createHash('sha256');
  const numbers = new Map<Value, number>();
  const pending: Value[] = [root];
  for (const value of pending) {
    if (!isNode(value) || numbers.has(value)) {
      hash.update(`${numbers.get(value) ?? typeof value + String(value)};`);
      continue;
    }
    numbers.set(value, numbers.size);
    // A stand-in's label and fields depend on the call that it was copied for.
    const isOutside = value.kind === 'standIn' || value.type === 'Function';
    const fields = isOutside ? [] : namedFields(value);
    const children = [
      ...(value.items ?? []),
      ...(value.entries?.flat() ?? []),
      ...fields.map((field) => field.value),
    ];
    const head = isOutside
      ? []
      : [value.kind, value.type, String(value.data), children.length, fields.map(({ key }) => key)];
    hash.update(JSON.stringify(head));
    for (const child of children) pending.push(child);
  }
  return hash.digest('base64');
}

function isEmpty(value: Value): boolean {
  return isNode(value) ? !value.items?.length && !value.entries?.length && !value.fields?.length : !value;
}

export class RebuildPlans {
  private readonly makers = new Map<string, Maker>();
  /** States that `new` gives without arguments, for classes that have no constructor to record. */
  private readonly initial = new Set<string>();
  private identities = 0;

  constructor(
    calls: StoredCall[],
    private readonly reshaped: Reshaped,
    private readonly hasConstructor: (type: string) => boolean,
  ) {
    // A call that ends in another way even on the recorded code makes no object, or the wrong one.
    const reliable = calls.filter(({ call }) => !call.check?.unstable?.includes('outcome'));
    const steps = reliable.map((each) => ({
      ...each,
      needs: this.needsOf(each.call),
      gives: this.statesIn(decode(each.call.outputs)),
    }));
    for (let isShorter = true; isShorter;) {
      isShorter = false;
      for (const { gives, ...step } of steps) {
        // A call from other recorded code counts as three, since it may be of a helper whose signature has changed.
        const length = this.lengthOf(step.needs) + (step.call.caller ? 3 : 1);
        for (const [root, state] of gives) {
          if (length >= Math.min(this.lengthTo(state), longestChain)) continue;
          this.makers.set(state, { ...step, root, length });
          isShorter = true;
        }
      }
    }
  }

  /** The calls that make the objects of a call, and then that call. Nothing if the stored calls don't lead there. */
  tasksFor({ function: id, call }: StoredCall): Task[] | undefined {
    const needs = this.needsOf(call);
    if (this.lengthOf(needs) === Infinity) return undefined;
    const tasks: Task[] = [];
    const objects = this.make(needs, tasks);
    return [...tasks, { function: id, call, objects }];
  }

  private make(needs: States, tasks: Task[]): Record<string, number> {
    const objects: Record<string, number> = {};
    for (const [root, state] of needs) {
      const maker = this.makers.get(state);
      if (!maker) {
        objects[root] = newInstance(++this.identities);
        continue;
      }
      const used = this.make(maker.needs, tasks);
      const identity = used[maker.root] ?? ++this.identities;
      used[maker.root] = identity;
      objects[root] = identity;
      tasks.push({ function: maker.function, call: maker.call, objects: used });
    }
    return objects;
  }

  private lengthTo(state: string): number {
    return this.initial.has(state) ? 0 : (this.makers.get(state)?.length ?? Infinity);
  }

  private lengthOf(needs: States): number {
    return [...needs.values()].reduce((sum, state) => sum + this.lengthTo(state), 0);
  }

  private needsOf(call: Call): States {
    return this.statesIn(decode(call.inputs));
  }

  private statesIn(roots: Roots): States {
    const args = itemsOf(roots.args);
    const values = [
      ['this', roots.this],
      ...args.map((arg, at) => [`args[${at}]`, arg]),
      ['result', roots.result],
    ];
    const states: States = new Map();
    for (const [root, value] of values as [string, Value][]) {
      const keys = isInstance(value) ? this.reshaped[value.type] : undefined;
      if (!isInstance(value) || !keys) continue;
      const state = stateOf(value);
      states.set(root, state);
      const isUnused = namedFields(value).every((field) => !keys.includes(field.key) || isEmpty(field.value));
      if (isUnused && !this.hasConstructor(value.type)) this.initial.add(state);
    }
    return states;
  }
}
