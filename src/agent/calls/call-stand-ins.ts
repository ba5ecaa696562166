import type { Probe } from '../probes/probe';
import type { Callee, StandIn } from './stand-ins';

/** `await` calls the first, and most packages that are handed a request read the second. */
const usedUnnamed = new Set(['then', 'headers']);

/** The stand-ins of one call, and which of them a probed function belongs to. */
export class CallStandIns {
  private readonly byObject = new Map<object, StandIn>();
  private readonly byProbe = new Map<Probe, StandIn[]>();
  /** Functions that share their code, such as two mocks: a probe can't always tell which one is running. */
  hasTwins = false;
  /** How many are functions with code of their own. */
  callbacks = 0;

  /**
   * With `names`, a method has to have one of them. Past `mostCallbacks`, so does a field that holds a function, as
   * those of a mock request do.
   */
  probes(names?: Set<string>, mostCallbacks = Infinity): Probe[] {
    const isUsed = (name: string): boolean => !names || usedUnnamed.has(name) || names.has(name);
    const isWanted = (probe: Probe, { probe: own, label, methods }: StandIn): boolean =>
      own === probe
        ? this.callbacks <= mostCallbacks || !isField(label) || isUsed(lastStep(label))
        : !!methods.get(probe)?.aliases.some(isUsed);
    return [...this.byProbe]
      .filter(([probe, standIns]) => standIns.some((standIn) => isWanted(probe, standIn)))
      .map(([probe]) => probe);
  }

  /** With those of stand-ins that are yet to be added. */
  methodNames(...more: StandIn[]): Set<string> {
    const methods = [...this.byObject.values(), ...more].flatMap((standIn) => [...standIn.methods.values()]);
    return new Set(methods.flatMap(({ aliases }) => aliases));
  }

  get size(): number {
    return this.byObject.size;
  }

  get(object: object): StandIn | undefined {
    return this.byObject.get(object);
  }

  isFunction(probe: Probe): boolean {
    return this.byProbe.get(probe)?.some((standIn) => standIn.probe === probe) ?? false;
  }

  add(standIn: StandIn): StandIn {
    const known = this.byObject.get(standIn.object);
    if (known) return known;
    const siblings = (standIn.probe && this.byProbe.get(standIn.probe)) ?? [];
    const twin = siblings.find(({ callee }) => callee && looksAlike(callee, standIn.callee));
    // A method is told from its twins by the name that it is called under. Any other plays their part in turn.
    const isTold = !twin || (isField(standIn.label) && lastStep(twin.label) !== lastStep(standIn.label));
    const added = isTold
      ? standIn
      : { ...standIn, label: twin.label, node: { ...standIn.node, data: twin.label } };
    this.hasTwins ||= !isTold;
    if (standIn.probe && !this.isFunction(standIn.probe)) this.callbacks++;
    this.byObject.set(added.object, added);
    for (const probe of [...(added.probe ? [added.probe] : []), ...added.methods.keys()]) {
      this.byProbe.set(probe, [...(this.byProbe.get(probe) ?? []), added]);
    }
    return added;
  }

  /** What a call of `probe` asks, if it asks anything of these stand-ins. */
  targetOf(
    probe: Probe,
    receiver: () => unknown,
    isRunning: (callee: Callee) => boolean,
    [site, caller]: NodeJS.CallSite[],
  ): { target: string; how: 'call' | 'get'; callee?: Callee } | undefined {
    const candidates = this.byProbe.get(probe);
    if (!candidates) return undefined;
    const functions = candidates.filter(({ callee }) => callee?.probe === probe && isRunning(callee));
    if (functions.length > 0) {
      const name = functions.length > 1 ? site?.getMethodName() : undefined;
      const { label, callee } = functions.find((each) => lastStep(each.label) === name) ?? functions[0]!;
      return { target: label, how: 'call', callee };
    }
    const self = receiver();
    const isArrow = probe.node.type === 'ArrowFunctionExpression';
    const owner = candidates.find(({ object }) => object === self) ?? (isArrow ? candidates[0] : undefined);
    const method = owner?.methods.get(probe);
    const from = caller?.getFileName() ?? '';
    const isIteration = method?.name === 'read' && caller?.getFunctionName() === 'createAsyncIterator';
    // The rest of what Node's stream code does to a stream is no doing of the call's.
    if (from.startsWith('node:internal/streams/') && !isIteration) return undefined;
    return method && { target: `${owner!.label}.${method.name}`, how: method.how };
  }
}

function looksAlike(a: Callee, b: Callee | undefined): boolean {
  const same = (left: unknown[], right: unknown[]): boolean =>
    left.length === right.length && left.every((value, at) => Object.is(value, right[at]));
  return a.probe === b?.probe && same(a.marks, b.marks) && same(a.bound, b.bound);
}

function isField(label: string): boolean {
  return /\.[\w$]+$/.test(label);
}

function lastStep(label: string): string {
  return label.slice(label.lastIndexOf('.') + 1);
}
