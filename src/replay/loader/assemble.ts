// Makes a module into a function that the loader can run. By now its hooks are in place and its types are gone. Each
// top-level statement gets a `try` of its own, so that one which fails does not stop the rest.
import type * as t from '@babel/types';
import { endOf, startOf } from '../../source/offsets';
import { parse } from '../../source/parse';
import { analyseScopes, ancestorsOf, type Binding, type Scopes } from '../../source/scopes';
import { boundIdentifiers, exportName, isField, isFunction, keyName, walk } from '../../source/walk';
import { TextEdits, asLiteral, topOf } from './text-edits';

/** How an ES module is wired to others. */
export interface Wiring {
  /** Static imports in order. `statement` is the index of the first statement that asks for it. */
  requests: { specifier: string; statement: number }[];
  /** `name` is an export, or `*` for the namespace. The code hands over one setter for each, in this order. */
  imports: { request: number; name: string }[];
  /** By exported name: a local variable, or something of another module. */
  exports: [name: string, origin: string | { request: number; name: string }][];
  /** The requests of `export * from`. */
  stars: number[];
  awaits: boolean;
  /** It imports, but exports by `module.exports`, as TypeScript's `export =` does. */
  assignsExports: boolean;
}

export interface Assembly {
  /** An expression: a function of the hooks that gives the module's function. For an ES module that is a generator. */
  edits: TextEdits;
  /** Absent for CommonJS. */
  wiring?: Wiring;
}

export interface AssemblyOptions {
  hooks: string;
  /** Node runs it as an ES module, whatever its syntax. */
  isNative: boolean;
  isStrict: boolean;
}

const writingTypes = /^(AssignmentExpression|UpdateExpression|For(In|Of)Statement)$/;
const commonNames = 'exports,require,module,__filename,__dirname';

export function assemble(text: string, { hooks, isNative, isStrict }: AssemblyOptions): Assembly {
  const ast = parse(text, 'module.js');
  const scopes = analyseScopes(ast);
  const edits = new TextEdits(text);
  const wiring: Wiring = {
    requests: [],
    imports: [],
    exports: [],
    stars: [],
    awaits: false,
    assignsExports: false,
  };
  const bodies = new Set<t.Program | t.BlockStatement>([ast.program]);
  const locals: string[] = [];

  const markIndex = (node: t.Node): number | undefined => hookArgument(node, hooks, 'at');
  walk(ast.program, (node, parent) => {
    if (parent?.type === 'BlockStatement' && markIndex(node) !== undefined) bodies.add(parent);
    else if (node.type === 'Import') edits.replace(startOf(node), endOf(node), `${hooks}.import`);
    else if (node.type === 'MetaProperty' && node.meta.name === 'import')
      edits.replace(startOf(node), endOf(node), `${hooks}.meta`);
    else if (
      (node.type === 'AwaitExpression' || (node.type === 'ForOfStatement' && node.await)) &&
      isTopLevel(node, scopes)
    ) {
      wiring.awaits = true;
      if (node.type === 'AwaitExpression') edits.wrap(node.argument, ` ${hooks}.wait((`, '))');
      else edits.wrap(node.right, ` ${hooks}.waitEach((`, '))');
    }
  });

  function request(source: t.StringLiteral, statement: number): number {
    const known = wiring.requests.findIndex(({ specifier }) => specifier === source.value);
    if (known >= 0) return known;
    wiring.requests.push({ specifier: source.value, statement });
    return wiring.requests.length - 1;
  }

  /** Notes what a statement imports or exports, and returns the part of it that is left to run. */
  function unwire(node: t.Statement, statement: number): t.Node | undefined {
    if (node.type === 'ImportDeclaration') {
      const from = request(node.source, statement);
      for (const specifier of node.specifiers) {
        const whole = specifier.type === 'ImportDefaultSpecifier' ? 'default' : '*';
        locals.push(specifier.local.name);
        wiring.imports.push({
          request: from,
          name: 'imported' in specifier ? exportName(specifier.imported) : whole,
        });
      }
    } else if (node.type === 'ExportAllDeclaration') wiring.stars.push(request(node.source, statement));
    else if (node.type === 'ExportDefaultDeclaration') return unwireDefault(node);
    else if (node.type !== 'ExportNamedDeclaration') return node;
    else if (node.declaration) {
      for (const name of declaredNames(node.declaration)) wiring.exports.push([name, name]);
      edits.replace(startOf(node), startOf(node.declaration), '');
      return node.declaration;
    } else {
      const from = node.source ? request(node.source, statement) : undefined;
      for (const specifier of node.specifiers) {
        const name = 'local' in specifier ? exportName(specifier.local) : '*';
        wiring.exports.push([
          exportName(specifier.exported),
          from === undefined ? name : { request: from, name },
        ]);
      }
    }
    edits.replace(startOf(node), endOf(node), ';');
    return undefined;
  }

  function unwireDefault(node: t.ExportDefaultDeclaration): t.Node {
    const { declaration } = node;
    const start = (declaration.extra?.parenStart as number | undefined) ?? startOf(declaration);
    edits.replace(startOf(node), start, '');
    const [name = `${hooks}default`] = declaredNames(declaration);
    wiring.exports.push(['default', name]);
    if (declaredNames(declaration).length > 0) return declaration;
    // As a property's value, an anonymous function or class is named `default`.
    const end = text[endOf(node) - 1] === ';' ? endOf(node) - 1 : endOf(node);
    edits.wrap({ start, end }, `${hooks}.publish(${asLiteral(name)},{default:`, '}.default);');
    return node;
  }

  const steps: { node: t.Node; whole: t.Node; statement: number; body: t.Node }[] = [];
  for (const body of bodies) {
    let statement = -1;
    for (const whole of body.body) {
      const index = markIndex(whole);
      if (index !== undefined) edits.replace(startOf(whole), endOf(whole), ';');
      statement = index ?? statement;
      const node = index === undefined ? unwire(whole, statement) : undefined;
      if (node && statement >= 0 && node.type !== 'EmptyStatement')
        steps.push({ node, whole, statement, body });
    }
  }

  // An import that is exported again is the other module's variable, not a copy.
  for (const entry of wiring.exports)
    if (typeof entry[1] === 'string') entry[1] = wiring.imports[locals.indexOf(entry[1])] ?? entry[1];
  const exported = new Set(
    wiring.exports.flatMap(
      ([, origin]) => (typeof origin === 'string' && scopes.program.bindings.get(origin)) || [],
    ),
  );
  const exportedNames = new Set([...exported].map(({ name }) => name));
  const publish = (names: string[]): string =>
    names
      .filter((name) => exportedNames.has(name))
      .map((name) => `${hooks}.publish(${asLiteral(name)},${name});`)
      .join('');

  for (const { node, whole, statement, body } of steps) {
    if (node.type === 'FunctionDeclaration') continue;
    const names = declaredNames(node);
    const after = body === ast.program ? publish(names) : '';
    if (node.type === 'VariableDeclaration' && !canLoosen(node, scopes)) {
      edits.insert(endOf(whole), `;${after}`);
      continue;
    }
    let before = '';
    if (names.length > 0 && !(node.type === 'VariableDeclaration' && node.kind === 'var')) {
      // An async IIFE may never get this far, and its variables must be settable all the same.
      if (body === ast.program) before = `let ${names.join()};`;
      else edits.insert(topOf(body), `;let ${names.join()};`);
    }
    edits.wrap(
      whole,
      `${before}try{if(${hooks}.begin(${statement})){`,
      `}}catch(${hooks}e){${hooks}.fault(${statement},${hooks}e)}${after}`,
    );
    if (node.type === 'ClassDeclaration') edits.wrap(node, `${names[0]}=`, '');
    else if (node.type === 'VariableDeclaration' && node.kind !== 'var') {
      edits.replace(startOf(node), startOf(node) + node.kind.length, '0,');
    }
  }
  for (const binding of exported) publishWrites(binding, scopes, edits, hooks);

  const isModule = isNative || ast.program.sourceType === 'module';
  const strict = isModule || isStrict ? "'use strict';" : '';
  if (!isModule) {
    edits.enclose(`(function(${hooks}){${strict}return function(${commonNames}){`, '\n}})');
    return { edits };
  }
  const hasExports = wiring.exports.length + wiring.stars.length > 0;
  wiring.assignsExports =
    !isNative &&
    !hasExports &&
    scopes.references.some(({ node, binding }) => !binding && /^(module|exports)$/.test(node.name));
  // Up to the `yield`, the function only hands over what exists before a module runs: its imports and its functions.
  const setters = locals.map((name) => `${hooks}v=>{${name}=${hooks}v}`);
  const hoisted = [...exported].filter(({ kind }) => kind === 'function').map(({ name }) => name);
  const head = `${locals.length > 0 ? `let ${locals.join()};` : ''}${hooks}.importers([${setters.join()}]);${publish(hoisted)}yield;`;
  const kind = wiring.awaits ? 'async function*' : 'function*';
  const outer = `(function(${hooks}${isNative ? '' : `,${commonNames}`}){${strict}return ${kind}(){`;
  edits.enclose(outer + head, '\n}})');
  return { edits, wiring };
}

/** The number in a statement such as `hooks.at(3);`. */
export function hookArgument(node: t.Node, hooks: string, hook: string): number | undefined {
  if (node.type !== 'ExpressionStatement' || node.expression.type !== 'CallExpression') return undefined;
  const {
    callee,
    arguments: [first],
  } = node.expression;
  if (callee.type !== 'MemberExpression' || keyName(callee.object, false) !== hooks) return undefined;
  return keyName(callee.property, false) === hook && first?.type === 'NumericLiteral'
    ? first.value
    : undefined;
}

function isTopLevel(node: t.Node, scopes: Scopes): boolean {
  return !ancestorsOf(node, scopes).some((each) => isFunction(each) || isField(each));
}

function declaredNames(node: t.Node): string[] {
  if (node.type === 'VariableDeclaration')
    return node.declarations.flatMap(({ id }) => boundIdentifiers(id)).map(({ name }) => name);
  return (node.type === 'FunctionDeclaration' || node.type === 'ClassDeclaration') && node.id
    ? [node.id.name]
    : [];
}

/**
 * To put a declaration inside `try`, it is split into a `let` outside and an assignment inside. That is wrong for a
 * constant that is assigned to elsewhere, since that assignment would no longer throw.
 */
function canLoosen(node: t.VariableDeclaration, scopes: Scopes): boolean {
  if (node.kind !== 'const') return node.kind === 'let' || node.kind === 'var';
  const { bindings } = scopes.scopeAround(node);
  return declaredNames(node).every((name) => !bindings.get(name)?.reassigned);
}

/**
 * Importers hold plain variables under the names in their source, so that error messages and a debugger show those
 * names. Each assignment to an export therefore has to pass the new value on.
 */
function publishWrites({ name, references }: Binding, scopes: Scopes, edits: TextEdits, hooks: string): void {
  for (const { node, write } of references) {
    if (!write) continue;
    const writer = ancestorsOf(node, scopes).find(({ type }) => writingTypes.test(type));
    if (!writer) continue;
    if ('body' in writer)
      edits.wrap(writer.body as t.Node, `{${hooks}.publish(${asLiteral(name)},${name});`, '}');
    else edits.wrap(writer, ` ${hooks}.assigned(`, `,${asLiteral(name)},${name})`);
  }
}
