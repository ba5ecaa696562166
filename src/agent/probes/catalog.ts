// What the agent knows of a workspace's code: its functions, classes and module variables, script by script.
import fs from 'node:fs';
import type { Debugger } from 'node:inspector';
import path from 'node:path';
import type { Node } from '@babel/types';
import { cached } from '../../common/maps';
import { packageNameIn } from '../../common/paths';
import { pluggedPackage } from '../../common/plug-n-play';
import { endOf, startOf } from '../../source/offsets';
import { calledNameOf, type ModuleVariable, type NamedClass } from '../../source/outline';
import { selfReferenceIn } from '../../source/closure';
import { readScript, type RunningFunction, type Script } from '../../source/script';
import { contains, isFunction } from '../../source/walk';
import { SharedTrees } from '../../store/syntax-trees';
import type { Folder } from '../folder';
import { Callees } from './callees';
import { fieldAccessesOf } from './private-fields';
import type { Code, Probe } from './probe';
import { Quota, type Allowance } from './quota';
import { codeAt, type ScriptInfo, type Scripts } from './scripts';
import { earlyUses, initialiserOf } from './shape';
import type { DeclaredVariable, Target } from './target';

const { existsSync, realpathSync } = fs;

export class Catalog {
  /** Every property name that workspace code uses. Of a collaborator, mostly these members are recorded. */
  readonly members = new Set<string>();
  /** Those that it assigns to. */
  readonly writtenMembers = new Set<string>();
  /** As in `Scopes`. */
  readonly possibleKeys = new Set<string>();
  readonly probes: Probe[] = [];
  readonly callees: Callees;
  private readonly loaded = new Map<string, { script: Script; code: Code }>();
  /** The latest script of each file. A test runner loads the same text anew for each suite. */
  private readonly latest = new Map<string, { text: string; sourceMapUrl?: string; script: Script }>();
  private readonly latestProbes = new Map<string, Probe[]>();
  private readonly variables = new Map<string, DeclaredVariable | undefined>();
  private readonly quotas = new Map<string, Quota>();
  private readonly packages = new Map<string, boolean>();
  private readonly trees: SharedTrees;

  constructor(
    private readonly folder: Folder,
    private readonly scripts: Scripts,
    private readonly allowance: Allowance,
  ) {
    this.trees = new SharedTrees(folder.root);
    this.callees = new Callees(scripts.packageNames);
  }

  /** Reads a script of this workspace, and returns the probes of its named functions. */
  add(info: ScriptInfo & { path: string }, text: string, sourceMapUrl: string | undefined): Probe[] {
    const { folder } = this;
    const before = this.latest.get(info.path)?.script;
    const script = this.read(info.path, text, sourceMapUrl);
    const isNew = script !== before;
    const code: Code = {
      ...codeAt(script.lines, 0, { scriptId: info.id, ...info.start }),
      place(node) {
        const [first, last] = [script.originalLine(startOf(node)), script.originalLine(endOf(node) - 1)];
        return first && { file: first.path, lines: [first.line, Math.max(first.line, last?.line ?? 0)] };
      },
    };
    this.loaded.set(info.id, { script, code });
    if (isNew) this.callees.noteNewCode();
    if (script.mapProblem) folder.notice('no-source-map', folder.relative(info.path), script.mapProblem);
    for (const { path: file, outline } of script.sources) {
      folder.noteFile(folder.relative(file), outline.hash, info.path);
      for (const member of outline.members) this.members.add(member);
    }
    for (const member of script.scopes.writtenMembers) this.writtenMembers.add(member);
    for (const key of script.scopes.possibleKeys) this.possibleKeys.add(key);
    for (const [node, name] of earlyUses(script.scopes)) {
      if (!isFunction(node)) continue;
      this.scripts.probeFor(node, code).hazard =
        `it uses "${name}" before its declaration, and V8 would hide that error`;
    }
    const { scopes } = script;
    const unexported = new Map(
      scopes.bindings
        .filter(({ kind, node }) => kind === 'function' && !isExported(scopes.parentOf(node)))
        .map(({ node, references }) => [node, references.map((use) => use.node)]),
    );
    const isCalled = (use: Node): boolean => {
      const parent = scopes.parentOf(use);
      return parent?.type === 'CallExpression' && parent.callee === use;
    };
    const probes = script.functions.map((running) => {
      const probe = this.scripts.probeFor(running.node, code);
      const uses = unexported.get(running.node);
      probe.isUnreferenced = uses?.every((use) => contains(running.node, use)) ?? false;
      probe.isReloaded = !isNew;
      probe.staysInFile = uses?.every(isCalled) ?? false;
      probe.initialiserAt = initialiserOf(running.node, (node) => script.scopes.parentOf(node));
      probe.target ??= this.targetOf(running, script);
      return probe;
    });
    for (const probe of probes) this.probes.push(probe);
    for (const earlier of this.latestProbes.get(info.path) ?? []) earlier.isOutdated = true;
    this.latestProbes.set(info.path, probes);
    return probes;
  }

  has(scriptId: string): boolean {
    return this.loaded.has(scriptId);
  }

  hasClasses(scriptId: string): boolean {
    return (
      this.loaded.get(scriptId)?.script.sources.some(({ outline }) => outline.classes.length > 0) ?? false
    );
  }

  /** Whether a place is in this workspace's scripts, and not in a part of a bundle that was left unread. */
  covers(location: Debugger.Location): boolean {
    const loaded = this.loaded.get(location.scriptId);
    if (!loaded) return false;
    const offset = loaded.code.offsetOf(location);
    return loaded.script.spans?.some(({ start, end }) => start <= offset && offset < end) ?? true;
  }

  /** The probe of any function, named or not, in this workspace's scripts. */
  probeAt(location: Debugger.Location): Probe | undefined {
    const loaded = this.loaded.get(location.scriptId);
    if (!loaded) return undefined;
    const offset = loaded.code.offsetOf(location);
    const node = loaded.script.functionAt(offset);
    return node && offset <= startOf(node.body) ? this.scripts.probeFor(node, loaded.code) : undefined;
  }

  /** Whether a function closes over something changeable of the call that made it, as a counter or a store does. */
  keepsState(location: Debugger.Location): boolean {
    const script = this.loaded.get(location.scriptId)?.script;
    const node = this.probeAt(location)?.node;
    if (!script || !node) return false;
    const isOfModule = (name: string) =>
      script.sources.some(({ outline }) => outline.variables.some(({ local }) => local === name));
    return script.scopes.referencesIn(node).some(({ binding }) => {
      if (
        !binding ||
        contains(node, binding.id) ||
        binding.scope === script.scopes.program ||
        isOfModule(binding.name)
      )
        return false;
      const made = binding.node.type === 'VariableDeclarator' ? binding.node.init?.type : undefined;
      return (
        (binding.reassigned && binding.kind !== 'param') || /^(Array|Object|New)Expression$/.test(made ?? '')
      );
    });
  }

  classAt(location: Debugger.Location): { address: string; cls: NamedClass } | undefined {
    const loaded = this.loaded.get(location.scriptId);
    const found = loaded?.script.classAt(loaded.code.offsetOf(location));
    return found && { address: `${this.folder.relative(found.path)}#${found.cls.name}`, cls: found.cls };
  }

  private read(file: string, text: string, sourceMapUrl: string | undefined): Script {
    const known = this.latest.get(file);
    if (known?.text === text && known.sourceMapUrl === sourceMapUrl) return known.script;
    const script = readScript({
      path: file,
      text,
      sourceMapUrl,
      wants: (each) => this.folder.isSource(each),
      ...(this.folder.budget.bounds.isOneOfMany && { treeOf: (each, name) => this.trees.parse(each, name) }),
    });
    this.latest.set(file, { text, sourceMapUrl, script });
    return script;
  }

  private targetOf(running: RunningFunction, script: Script): Target {
    const { folder } = this;
    const { fn } = running;
    const file = folder.relative(running.path);
    const id = `${file}#${fn.name}`;
    const { text, outline } = script.sources.find((source) => source.path === running.path)!;

    const declaredAs = (name: string) => outline.variables.find((variable) => variable.name === name);
    const reads = Object.entries(running.variables).flatMap(([name, expression]) => {
      const declared = declaredAs(name);
      const variable = declared && this.variableOf(file, declared);
      return variable ? [{ variable, expression }] : [];
    });
    const cls = outline.classes.find(({ span }) => span.start <= fn.span.start && fn.span.end <= span.end);
    const fields = cls ? fieldAccessesOf(file, cls, running.node, script.scopes) : [];

    const ownName = fn.inner && !fn.inline ? selfReferenceIn(running.node, script.scopes) : undefined;
    const target: Target = {
      id,
      calledAs: calledNameOf(fn),
      file,
      folder,
      fn,
      version: () => {
        const source = folder.redactor.text(text.slice(fn.declaration.start, fn.declaration.end));
        return { id: fn.version, source: source.replaceAll('\r\n', '\n'), params: fn.params, body: fn.body };
      },
      quota: this.quotaOf(id, fn.version),
      chosen: false,
      expressions: [
        ...Object.values(running.closure),
        ...[...reads, ...fields].map(({ expression }) => expression),
        ...(ownName ? [ownName] : []),
      ],
      namesItself: ownName !== undefined,
      closure: Object.keys(running.closure),
      variables: reads.map(({ variable }) => variable),
      packages: fn.reads.flatMap((read) => packageNameIn(declaredAs(read)?.imported?.from ?? '') ?? []),
      privateFields: fields.map(({ key }) => key),
      loweredGenerator: running.lowered && fn.generator,
    };
    this.callees.add(target);
    return target;
  }

  private quotaOf(id: string, version: string): Quota {
    const { limits, budget, stored } = this.folder;
    return cached(this.quotas, id + version, () => {
      budget.functions++;
      return new Quota(limits, this.allowance, budget, {
        own: () => stored.of(id, version),
        isCovered: () => stored.of(id, version)?.coveredIn === this.folder.run,
        innerCalls: () => stored.innerCalls,
      });
    });
  }

  private variableOf(
    file: string,
    { name, imported, reassigned }: ModuleVariable,
  ): DeclaredVariable | undefined {
    const id = `${file}#${name}`;
    if (!this.variables.has(id)) {
      const isPackage =
        imported && this.isPackage(imported.from, path.dirname(path.join(this.folder.root, file)));
      const origin = isPackage ? 'package' : imported ? 'workspace' : 'own';
      const mayMatter = !isPackage || this.scripts.hasMockingCode;
      this.variables.set(id, mayMatter ? { id, file, reassigned, origin } : undefined);
    }
    return this.variables.get(id);
  }

  /** A bare specifier can also be an alias, or a package of the same monorepo. */
  private isPackage(specifier: string, from: string): boolean {
    const name = packageNameIn(specifier);
    if (!name) return false;
    const candidate = path.join(from, 'node_modules', name);
    let found = this.packages.get(candidate);
    if (found === undefined) {
      const plugged = pluggedPackage(name, path.join(from, 'index.js'));
      if (plugged) found = plugged.includes('node_modules');
      else if (existsSync(candidate)) found = realpathSync(candidate).includes('node_modules');
      else found = path.dirname(from) !== from && this.isPackage(specifier, path.dirname(from));
      this.packages.set(candidate, found);
    }
    return found;
  }
}

function isExported(parent: { type: string } | undefined): boolean {
  return parent?.type.startsWith('Export') ?? false;
}
