// Finds the statements with which a file sets up a package or a built-in for the whole program, such as
// `dayjs.extend(utc)`, and cuts them out of it. A call in another file may depend on them, and loading the whole file
// could start the application.
import { isBuiltin } from 'node:module';
import type * as t from '@babel/types';
import { packageNameIn } from '../common/paths';
import { addsToBuiltIns, builtInSetBy, mayAddToBuiltIns } from './built-in-set-up';
import { isCall, isMember } from './call-labels';
import { endOf, startOf } from './offsets';
import { calledNameOf } from './outline';
import { ancestorsOf, type Binding, type Scopes } from './scopes';
import type { FunctionSite, Survey } from './survey';
import { importOf, required } from './variables';
import { contains, isFunction, keyName, unwrap, walk } from './walk';

export interface PackageSetUp {
  /** The name of the package, or a member that it adds to a built-in object. */
  subject: string;
  /** The function that it is in, or '' at the top level. */
  within: string;
  /** The statement, and those that declare or fill what it uses. Absent if it can't run without its function. */
  statements?: Set<t.Node>;
}

const verbs = String.raw`extend|use|plugin|mixin|config(?:ure)?|knex|(?:update|define)?[lL]ocale|(?:set|add|register)(?:[A-Z]\w*)?`;
const setUpVerb = new RegExp(`^(?:${verbs})$`);
/** Any other function may set something for a moment, as in `moment.locale('de')` before one date is formatted. */
const startUpName =
  /^(init|set_?up|configure|register|boot|main$|start|load|(create|build)(App|Server)|default$)/i;
/** Their `set` and `extend` change an argument. The environment is recorded, and must not be read from `.env` again. */
const leftAlone = /^((lodash|lodash-es|underscore|ramda) (?!mixin)|dotenv)/;
const firstName = new RegExp(
  String.raw`(?:^|[{;)]|=>|await)\s*([\w$]+)(?:(?:\s*\.[\w$]+)*?\s*\.(?:(?:${verbs}|init)\s*\(|[\w$]+\s*=[^=])|(?<=\b(?:${verbs}))\()`,
  'gm',
);
const loadingStatement = /^\s*(import\s*['"]|require\(['"])[^.]/m;
const packageImports = /\b(?:import|const|let|var)\s([^;'"()]+?)(?:from|require\()\s*['"][^.]/g;

/** The package whose state an import shares, if it is one of a package. */
export function sharedPackageOf(specifier: string): string | undefined {
  if (isBuiltin(specifier) || !/^[\w@]/.test(specifier)) return undefined;
  return packageNameIn(specifier)?.replace(/^moment-timezone$/, 'moment');
}

/** A quick look that spares most files a parse. */
export function maySetUpPackages(text: string): boolean {
  if (loadingStatement.test(text) || mayAddToBuiltIns.test(text)) return true;
  const imported = new Set(
    [...text.matchAll(packageImports)].flatMap(([, names]) => names?.match(/[\w$]+/g)),
  );
  return [...text.matchAll(firstName)].some(([, name]) => imported.has(name));
}

export function packageSetUpsIn(source: Survey): PackageSetUp[] {
  const setUps: PackageSetUp[] = [];
  walk(source.ast.program, (node) => {
    const subject = subjectOf(node, source);
    if (subject === undefined) return;
    const site = source.functions.findLast((each) => contains(each.node, node));
    const isAtStartUp = !site || (!site.fn.inner && startUpName.test(calledNameOf(site.fn)));
    const statements = isAtStartUp ? withNeeded(node, site, source) : undefined;
    setUps.push({ subject, within: site?.fn.name ?? '', statements });
  });
  return setUps;
}

/** A module that runs the set-ups and nothing else of their file. */
export function moduleOf(setUps: PackageSetUp[], { ast, text }: Survey): string {
  const all = [...new Set(setUps.flatMap(({ statements = [] }) => [...statements]))];
  all.sort((a, b) => startOf(a) - startOf(b));
  const print = (isTop: boolean): string =>
    all
      .filter((node) => (ast.program.body as t.Node[]).includes(node) === isTop)
      .map((node) => `${text.slice(startOf(node), endOf(node))};\n`)
      .join('');
  return print(true) + (print(false) && `(async () => {\n${print(false)}})().catch(() => {});\n`);
}

function subjectOf(statement: t.Node, { scopes }: Survey): string | undefined {
  const specifier = statement.type === 'ImportDeclaration' ? statement.source.value : required(statement);
  if (specifier !== undefined && addsToBuiltIns(specifier)) return specifier;
  if (statement.type === 'ImportDeclaration')
    return statement.specifiers.length === 0 ? packageExtendedBy(statement.source.value) : undefined;
  const parent = scopes.parentOf(statement);
  const isBody = parent?.type === 'ArrowFunctionExpression' && parent.body === statement;
  const isOfCallback = isBody && isCall(scopes.parentOf(parent));
  if (statement.type !== 'ExpressionStatement' && !isOfCallback) return undefined;
  const expression = unwrap(statement.type === 'ExpressionStatement' ? statement.expression : statement);
  const loaded = required(expression);
  if (loaded !== undefined) return packageExtendedBy(loaded);
  return builtInSetBy(expression, scopes) ?? packageSetUpBy(expression, scopes);
}

function packageSetUpBy(expression: t.Node, scopes: Scopes): string | undefined {
  const { root, verb: member } = firstUseIn(expression);
  const binding = root.type === 'Identifier' ? scopes.referencesIn(root)[0]?.binding : undefined;
  const imported = binding && !binding.reassigned ? importOf(binding, scopes) : undefined;
  const packageName = sharedPackageOf(imported?.from ?? required(root) ?? '');
  const verb = member ?? imported?.name ?? '';
  // The `init` of other packages mostly starts to report to a service.
  const setsUp = verb === '=' || setUpVerb.test(verb) || (verb === 'init' && !!packageName?.includes('i18n'));
  return setsUp && !leftAlone.test(`${packageName} ${verb}`) ? packageName : undefined;
}

/** `dayjs/locale/de` and `moment-timezone` add to a package as they load. */
function packageExtendedBy(specifier: string): string | undefined {
  const packageName = sharedPackageOf(specifier);
  return packageName === specifier || leftAlone.test(specifier) ? undefined : packageName;
}

/** What a chain of members and calls begins with, and the first method that it calls, or `=` if it assigns to a member. */
function firstUseIn(expression: t.Node): { root: t.Node; verb?: string } {
  let node = expression;
  let verb: string | undefined;
  if (node.type === 'AwaitExpression') node = unwrap(node.argument);
  if (node.type === 'AssignmentExpression') [node, verb] = [unwrap(node.left), '='];
  while (required(node) === undefined && (isMember(node) || isCall(node))) {
    const inner = unwrap(isCall(node) ? node.callee : node.object);
    if (isCall(node)) verb = isMember(inner) ? keyName(inner.property, inner.computed) : undefined;
    node = inner;
  }
  return { root: node, verb };
}

/** Nothing if the statement can't run outside its function, as it needs a parameter or `this`. */
function withNeeded(start: t.Node, site: FunctionSite | undefined, source: Survey): Set<t.Node> | undefined {
  const { ast, scopes } = source;
  const bodies: (t.Node | undefined)[] = site ? [ast.program, site.node.body] : [ast.program];
  const statementAround = (node: t.Node): t.Node =>
    [node, ...ancestorsOf(node, scopes)].find((each) => bodies.includes(scopes.parentOf(each))) ?? node;
  const statements = new Set([statementAround(start)]);
  for (const statement of statements) {
    if (site && contains(statement, site.node)) return undefined;
    if (site && contains(site.node, statement) && saysThis(statement)) return undefined;
    for (const { binding } of scopes.referencesIn(statement)) {
      if (!binding || contains(statement, binding.id)) continue;
      for (const node of [binding.node, ...assignmentsTo(binding, source)])
        statements.add(statementAround(node));
    }
  }
  return statements;
}

/** Such as `options.secret = key`, in the code that declares the variable. */
function assignmentsTo(binding: Binding, { scopes }: Survey): t.Node[] {
  const functionAround = (node: t.Node): t.Node | undefined => ancestorsOf(node, scopes).find(isFunction);
  const isAssigned = (node: t.Node): boolean => {
    const parent = scopes.parentOf(node);
    if (parent && isMember(parent) && parent.object === node) return isAssigned(parent);
    return parent?.type === 'AssignmentExpression' && parent.left === node;
  };
  return binding.references
    .map(({ node }) => node)
    .filter((node) => isAssigned(node) && functionAround(node) === functionAround(binding.id));
}

function saysThis(statement: t.Node): boolean {
  let found = false;
  walk(statement, (node) => {
    found ||= node.type === 'ThisExpression';
    return !isFunction(node) || node.type === 'ArrowFunctionExpression';
  });
  return found;
}
