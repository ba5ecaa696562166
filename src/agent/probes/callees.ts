// What a call may use, itself or through the workspace functions that it calls.
import { cached } from '../../common/maps';
import type { PackageNames } from './package-names';
import type { DeclaredVariable, Target } from './target';

/** The most module variables that one call records. The nearest come first. */
const mostVariables = 100;
const mostCallees = 2000;

interface Uses {
  names: Set<string>;
  callees: Target[];
  inPackages?: Set<string>;
}

export class Callees {
  private readonly byName = new Map<string, Map<string, Target>>();
  private readonly reaches = new Map<string, Set<DeclaredVariable>>();
  private readonly uses = new Map<string, Uses>();

  constructor(private readonly packageNames: PackageNames) {}

  add(target: Target): void {
    for (const name of [target.calledAs, ...(target.fn.aliases ?? [])])
      cached(this.byName, name, () => new Map()).set(target.id, target);
  }

  /** What was worked out so far may lack its functions. */
  noteNewCode(): void {
    this.reaches.clear();
    this.uses.clear();
  }

  has(name: string): boolean {
    return this.byName.has(name);
  }

  /** The module variables that a call may use, itself or through its callees. */
  variablesOf(start: Target): Set<DeclaredVariable> {
    return cached(this.reaches, start.id, () => {
      const variables = new Set<DeclaredVariable>();
      for (const target of this.calleesOf(start, new Set(), new Set())) {
        for (const variable of target.variables) variables.add(variable);
        if (variables.size >= mostVariables) break;
      }
      return variables;
    });
  }

  /** The names of the functions and properties that a call may use. Those in `played` lead to none of its code. */
  namesUsedBy(start: Target, played: ReadonlySet<string>): Set<string> {
    return this.usesOf(start, played).names;
  }

  /** The property names in the packages that a call may use. */
  namesInPackagesOf(start: Target, played: ReadonlySet<string>): Set<string> {
    const uses = this.usesOf(start, played);
    uses.inPackages ??= this.packageNames.of([...new Set(uses.callees.flatMap(({ packages }) => packages))]);
    return uses.inPackages;
  }

  private usesOf(start: Target, played: ReadonlySet<string>): Uses {
    const passedOver = [...played].filter((name) => this.byName.has(name));
    return cached(this.uses, `${start.id} ${passedOver.join()}`, () => {
      const names = new Set<string>();
      return { names, callees: [...this.calleesOf(start, played, names)] };
    });
  }

  /** The nearest come first, and `names` gets what they mention. It follows calls by name alone, so it errs towards too much. */
  private *calleesOf(start: Target, passedOver: ReadonlySet<string>, names: Set<string>): Generator<Target> {
    const targets = new Set([start]);
    for (const target of targets) {
      yield target;
      for (const name of target.fn.mentions) {
        if (names.has(name)) continue;
        names.add(name);
        if (!passedOver.has(name)) this.byName.get(name)?.forEach((callee) => targets.add(callee));
      }
      if (targets.size > mostCallees) return;
    }
  }
}
