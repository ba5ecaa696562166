import type { Probe } from '../probes/probe';
import type { Callee, StandIn } from './stand-ins';

/** The stand-ins of one call, and which of them a probed function belongs to. */
export class CallStandIns {
  private readonly byObject = new Map<object, StandIn>();
  private readonly byProbe = new Map<Probe, StandIn[]>();
  /** The workspace code that its messages have as members. */
  private readonly ofMessages = { names: new Set<string>(), functions: new Set<object>() };
  /** Those that share their code count each. */
  private functions = 0;
  /** It has a message whose members have wrappers. */
  hasWrapped = false;
  /** Functions that share their code, such as two mocks: a probe can't always tell which one is running. */
  hasTwins = false;
  /** How many are functions with code of their own. */
  callbacks = 0;

  /**
   * Where all would be too costly, a method gets a probe only if `namesUsed` has its name. Past `mostProbes` functions,
   * so does a field that holds one, as those of a mock request do.
   */
  probes(mostProbes: number, isTight: boolean, namesUsed: () => Set<string>): Probe[] {
    const hasMany = this.functions > mostProbes;
    if (!isTight && !hasMany && !this.hasWrapped && this.byProbe.size <= mostProbes)
      return [...this.byProbe.keys()];
    const names = namesUsed();
    const isWanted = (probe: Probe, standIn: StandIn): boolean => {
      const { object, label, methods, packageNames } = standIn;
      if (standIn.probe === probe)
        return !this.plays(object) && (!hasMany || !isField(label) || names.has(lastStep(label)));
      // `await` calls `then`.
      const isUsed = (name: string) => name === 'then' || names.has(name) || packageNames?.has(name);
      return methods.get(probe)?.aliases.some(isUsed) ?? false;
    };
    return [...this.byProbe]
      .filter(([probe, standIns]) => standIns.some((standIn) => isWanted(probe, standIn)))
      .map(([probe]) => probe);
  }

  /** The names of the methods that are played back, with those of stand-ins that are yet to be added. */
  playedNames(...more: StandIn[]): Set<string> {
    const methods = [...this.byObject.values(), ...more].flatMap((standIn) => [...standIn.methods.values()]);
    return new Set([...methods.flatMap(({ aliases }) => aliases), ...this.ofMessages.names]);
  }

  /** Notes workspace code that a message has as a member. */
  addMemberOfMessage(name: string, fn: object): void {
    this.ofMessages.names.add(name);
    this.ofMessages.functions.add(fn);
  }

  /** Whether a function is played back because a message has it, although the workspace made it. */
  plays(fn: object): boolean {
    return this.ofMessages.functions.has(fn);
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
    if (standIn.probe) this.functions++;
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
    if (!owner || !method || isStreamsOwnWork(method.name, caller)) return undefined;
    return { target: `${owner.label}.${method.name}`, how: method.how };
  }
}

/** What Node's stream code does to a stream is no doing of a call's, except for the reads of a `for await`. */
export function isStreamsOwnWork(member: string, caller: NodeJS.CallSite | undefined): boolean {
  const isIteration = member === 'read' && caller?.getFunctionName() === 'createAsyncIterator';
  return !isIteration && (caller?.getFileName()?.startsWith('node:internal/streams/') ?? false);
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
