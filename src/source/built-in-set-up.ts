// Knows the statements that add to the language's own objects, such as `BigInt.prototype.toJSON = …`.
import type * as t from '@babel/types';
import { dottedPathOf, isCall, isMember, textOf } from './call-labels';
import type { Scopes } from './scopes';
import { unwrap } from './walk';

const owners = 'Array|BigInt|Date|Error|Function|JSON|Map|Math|Number|Object|Promise|RegExp|Set|String';
const builtInMember = new RegExp(`^(${owners})(\\.prototype)?\\.[\\w$]+$`);
/** By the packages that add to them, the members of which a use shows the need. Decorators use Reflect's unseen. */
const addedByPackages = new Map([
  ['colors', /^(red|green|yellow|blue|magenta|cyan|white|gr[ae]y|bold|underline|inverse)$/],
  ['reflect-metadata', /^/],
]);

export const mayAddToBuiltIns = new RegExp(
  `\\b(${owners})\\.(prototype\\b[^;\\n(]*[=,]|[\\w$]+\\s*=[^=])|['"](${[...addedByPackages.keys()].join('|')})['"]`,
);

export function addsToBuiltIns(specifier: string): boolean {
  return addedByPackages.has(specifier);
}

/** The member that an expression adds, as `Date.prototype.addDays`. */
export function builtInSetBy(expression: t.Node, scopes: Scopes): string | undefined {
  const isAssignment = expression.type === 'AssignmentExpression' && isMember(unwrap(expression.left));
  const isDefinition = isCall(expression) && dottedPathOf(expression.callee) === 'Object.defineProperty';
  const [owner, key] = isAssignment ? [expression.left] : isDefinition ? expression.arguments : [];
  if (!owner || scopes.referencesIn(owner)[0]?.binding) return undefined;
  const path = dottedPathOf(owner) + (key ? `.${textOf(key) ?? ''}` : '');
  // Those of Error say how a stack is written, and a replay needs that for itself.
  return builtInMember.test(path) && !/^Error\.(?!prototype)/.test(path) ? path : undefined;
}

/** Whether code that names these members may use what `subject`, a built-in's member or a package, has added. */
export function usesAddition(subject: string, members: string[]): boolean {
  const ofPackage = addedByPackages.get(subject);
  if (ofPackage) return members.some((member) => ofPackage.test(member));
  const key = builtInMember.test(subject) ? subject.slice(subject.lastIndexOf('.') + 1) : undefined;
  return key !== undefined && (key === 'toJSON' || members.includes(key));
}
