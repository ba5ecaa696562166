// The first of three rewrites. It works on the original source, where functions and variables have their names.
import type * as t from '@babel/types';
import { endOf, startOf } from '../../source/offsets';
import { forEachPart, partsOf, type Place } from '../../source/parts';
import type { Property } from '../../source/properties';
import type { FunctionSite, Survey } from '../../source/survey';
import { contains, isClass, isField, isFunction, isTypeOnly, unwrap } from '../../source/walk';
import { BranchWatcher, type Branch } from './branches';
import { TextEdits, inferredName, asLiteral, topOf } from './text-edits';
import type { Fences } from './statements';

export interface InstrumentedSource {
  source: Survey;
  fences: Fences;
  file: string;
  /** The name under which the code sees its `Hooks`. */
  hooks: string;
  /** The function that a debugger stops in. */
  stopIn?: string;
  /** The offsets of the places that report when they run. */
  watched?: number[];
  watchesBranches?: boolean;
}

/** The text by which a function is known again, in compiled code and in what `toString` gives. */
function markOf(hooks: string, index: number): string {
  return `${hooks}.enter(${index})`;
}

export function instrument(subject: InstrumentedSource): { edits: TextEdits; branches: Branch[] } {
  const { source, fences, hooks } = subject;
  const edits = new TextEdits(source.text);
  if (source.text.startsWith('#!')) edits.replace(0, 2, '//');
  const watcher = subject.watchesBranches ? new BranchWatcher(source, hooks, edits) : undefined;
  source.functions.forEach((site, index) => {
    watchFunction(subject, edits, site, index, watcher?.prologue(site, index) ?? '');
  });
  exposeFunctions(subject, edits);
  exposeVariables(subject, edits);
  exposeProperties(subject, edits);
  for (const node of source.scopes.byNode.keys()) if (isClass(node)) exposeClass(subject, edits, node);
  anchorScopes(subject, edits);
  fences.nodes.forEach((node, index) => {
    if (!isHoisted(node)) edits.insert(startOf(node), `;${hooks}.at(${index});`);
  });
  watchPlaces(subject, edits);
  source.functions.forEach((site, index) => watcher?.watch(site, index));
  return { edits, branches: watcher?.branches ?? [] };
}

function watchPlaces({ source, hooks, watched }: InstrumentedSource, edits: TextEdits): void {
  if (!watched) return;
  const places = new Map<number, Place>();
  forEachPart(partsOf(source), ({ place }) => places.set(place.offset, place));
  for (const { node, kind, offset, isLoad } of [...new Set(watched)].flatMap(
    (each) => places.get(each) ?? [],
  )) {
    const call = `${hooks}.reach(${offset},${isLoad})`;
    if (kind === 'expression') edits.wrap(node, `(${call},`, ')');
    else if (kind === 'lone') edits.wrap(node, `{${call};`, '}');
    else if (node.type === 'SwitchCase') edits.insert(node.consequent[0]?.start ?? endOf(node), `;${call};`);
    else edits.insert(kind === 'body' ? topOf(node) : startOf(node), `;${call};`);
  }
}

/** A mark before an overloaded function would part it from its signatures, and it needs none. */
function isHoisted(node: t.Node): boolean {
  return ('declaration' in node && node.declaration ? node.declaration : node).type === 'FunctionDeclaration';
}

function watchFunction(
  { source, file, hooks, stopIn }: InstrumentedSource,
  edits: TextEdits,
  site: FunctionSite,
  index: number,
  prologue: string,
): void {
  const { node, fn, exits } = site;
  const stop = stopIn === `${file}#${fn.name}` ? `if(${hooks}.armed())debugger;` : '';
  const enter = `${markOf(hooks, index)};${prologue}${stop}`;
  if (node.body.type !== 'BlockStatement') {
    const start = (node.body.extra?.parenStart as number | undefined) ?? node.body.start;
    // The function's own wrap, if it gets one, begins earlier and so closes later.
    return edits.wrap({ start, end: node.end }, `{${enter}${hooks}.exit(${index},0);return `, '}');
  }
  const blank = fn.kind === 'constructor' ? blankReturn(source, hooks, node) : '';
  edits.insert(topOf(node.body), `;${blank}${enter}`);
  exits.forEach((exit, at) => edits.wrap(exit, `{${hooks}.exit(${index},${at});`, '}'));
}

function blankReturn({ scopes }: Survey, hooks: string, constructor: t.Node): string {
  const { superClass } = scopes.parentOf(scopes.parentOf(constructor)!) as t.Class;
  return `if(${hooks}.blankArguments){${superClass ? `super(...${hooks}.blankArguments);` : ''}return}`;
}

function exposeFunctions({ source, hooks }: InstrumentedSource, edits: TextEdits): void {
  const held = new Set<t.Node>();
  source.functions.forEach(({ node, fn }, index) => {
    if (fn.inner) return;
    let parent = source.scopes.parentOf(node)!;
    while (unwrap(parent) !== parent) parent = source.scopes.parentOf(parent)!;
    if (node.type === 'FunctionDeclaration') {
      const body = parent.type.startsWith('Export') ? source.scopes.parentOf(parent)! : parent;
      if (!node.id) edits.insert(parametersStart(source.text, node), ` ${hooks}default`);
      const value = node.id?.name ?? `${hooks}default,"default"`;
      if (isBody(body)) edits.insert(topOf(body), `;${hooks}.define(${index},${value});`);
    } else if (node.type === 'ObjectMethod' || (parent.type === 'ObjectProperty' && parent.computed)) {
      const object = node.type === 'ObjectMethod' ? parent : source.scopes.parentOf(parent)!;
      if (!held.has(object)) edits.wrap(object, `(${hooks}.hold(`, '))');
      held.add(object);
    } else if (!('key' in node) && !('computed' in parent && parent.computed)) {
      // As an argument, a function no longer takes its name from what it is assigned to.
      const name = 'id' in node && node.id ? '' : inferredName(parent);
      edits.wrap(node, `(${hooks}.define(${index},`, `${name && `,${asLiteral(name)}`}))`);
    }
  });
}

function parametersStart(text: string, node: t.Node): number {
  return startOf(node) + /^(async\s+)?function\s*\*?/.exec(text.slice(startOf(node), endOf(node)))![0].length;
}

function isBody(node: t.Node): node is t.Program | t.BlockStatement | t.TSModuleBlock {
  return node.type === 'Program' || node.type === 'BlockStatement' || node.type === 'TSModuleBlock';
}

function bodyOf(owner: t.Node): t.Node {
  return isFunction(owner) ? owner.body : owner;
}

function exposeVariables({ source, fences, hooks }: InstrumentedSource, edits: TextEdits): void {
  const { scopes, variables } = source;
  const assigned = new Set(
    scopes.bindings.filter((binding) => binding.reassigned).map(({ node }) => scopes.parentOf(node)),
  );
  const loosened = new Set<t.Node>();
  for (const [binding, { name, local }] of variables) {
    const body = bodyOf(binding.scope.node);
    if (!isBody(body)) continue;
    const declaration = scopes.parentOf(binding.node)!;
    // Code that assigns to a constant must still throw.
    const isFixed = binding.kind === 'using' || (binding.kind === 'const' && assigned.has(declaration));
    if (binding.kind === 'const' && !isFixed && !loosened.has(declaration)) {
      loosened.add(declaration);
      edits.replace(startOf(declaration), startOf(declaration) + 'const'.length, 'let  ');
    }
    const set = isFixed ? '' : `,${hooks}v=>{${local}=${hooks}v}`;
    const isHoisted = binding.kind === 'function' || binding.kind === 'param';
    const statement = isHoisted ? -1 : fences.indexAround(binding.id);
    edits.insert(topOf(body), `;${hooks}.variable(${asLiteral(name)},${statement},()=>${local}${set});`);
  }
}

/** Those of a class are left to its static block. */
function exposeProperties({ source, hooks }: InstrumentedSource, edits: TextEdits): void {
  for (const property of source.properties) {
    const { holder, uses } = property;
    if (typeof holder !== 'string' && isClass(holder)) continue;
    const { spelling, binding } = uses.find((use) => use.spelling === 'module.exports') ?? uses[0]!;
    const body = binding ? bodyOf(binding.scope.node) : source.ast.program;
    if (isBody(body)) edits.insert(topOf(body), `;${propertyHook(hooks, property, spelling)};`);
  }
}

function propertyHook(hooks: string, { key, variable }: Property, holder: string): string {
  const name = asLiteral(variable.name);
  return key.startsWith('#')
    ? `${hooks}.variable(${name},-1,()=>${holder}.${key},v=>{${holder}.${key}=v})`
    : `${hooks}.property(${name},()=>${holder},${asLiteral(key)})`;
}

/** A static block is the one place that sees the class before its decorators do, and its `#private` names. */
function exposeClass({ source, hooks }: InstrumentedSource, edits: TextEdits, node: t.Class): void {
  const members = node.body.body.filter((member) => !isTypeOnly(member));
  for (const member of members) {
    if (!isField(member) || member.static || !member.value) continue;
    const value = unwrap(member.value);
    if (!isFunction(value) && !isClass(value))
      edits.wrap(member.value, `${hooks}.blankArguments?void 0:(`, ')');
  }
  const index = source.classes.findIndex((site) => site.node === node);
  const lines = [`${hooks}.own(this)`];
  if (index >= 0) {
    const privates = source.classes[index]!.cls.privateFields.map(
      (name) => `[o=>o.${name},(o,v)=>{o.${name}=v}]`,
    );
    lines.push(`${hooks}.defineClass(${index},this,[${privates.join()}])`, anchor(hooks, node));
    source.functions.forEach(({ node: method, fn }, at) => {
      if (!members.includes(method as t.ClassMethod) || !('key' in method)) return;
      if (fn.kind === 'constructor') lines.push(`${hooks}.define(${at},this)`);
      else if (method.type === 'ClassPrivateMethod')
        lines.push(`${hooks}.define(${at},${reachPrivate(method)})`);
    });
    if (node.type === 'ClassDeclaration' && node.id && node.decorators?.length) {
      edits.insert(endOf(node), `;${hooks}.decorated(${index},${node.id.name});`);
    }
    const self = node.id && source.scopes.byNode.get(node)!.bindings.get(node.id.name);
    const variable = self && source.variables.get(self);
    if (variable) lines.push(`${hooks}.variable(${asLiteral(variable.name)},-1,()=>${variable.local})`);
  } else if (
    source.functions.some(({ node: method, fn }) => !fn.inner && members.includes(method as t.ClassMethod))
  ) {
    lines.push(`${hooks}.hold(this)`, `${hooks}.hold(this.prototype)`, anchor(hooks, node));
  }
  for (const property of source.properties)
    if (property.holder === node) lines.push(propertyHook(hooks, property, 'this'));
  edits.insert(startOf(node.body) + 1, `static{${lines.join(';')}}`);
}

function reachPrivate({ key, kind, static: isStatic }: t.ClassPrivateMethod): string {
  const member = `this.#${key.id.name}`;
  if (kind === 'get') return `function(){return ${member}}`;
  if (kind === 'set') return `function(v){${member}=v}`;
  return isStatic ? member : `function(...a){return ${member}(...a)}`;
}

/** Copies of functions are evaluated at an anchor, where they see the same module-level names as the originals. */
function anchor(hooks: string, node: t.Node): string {
  return `${hooks}.anchor(${node.type === 'Program' ? 0 : startOf(node) + 1},${hooks}s=>eval(${hooks}s))`;
}

function anchorScopes({ source, hooks }: InstrumentedSource, edits: TextEdits): void {
  const owners = new Set([source.ast.program, ...[...source.moduleLevel].map(({ scope }) => scope.node)]);
  for (const owner of owners) {
    const body = bodyOf(owner);
    const holdsCode = owner.type === 'Program' || source.functions.some(({ node }) => contains(body, node));
    if (isBody(body) && holdsCode) edits.insert(topOf(body), `;${anchor(hooks, body)};`);
  }
}
