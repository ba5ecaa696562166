// What a file imports and exports, read by patterns, which is far quicker than parsing it. Wherever a pattern is in
// doubt, the answer says that more is used.

export interface Skim {
  /** Absent if its functions may run without anyone importing one of these names. */
  exported?: string[];
  /** The names that it may take from other modules. */
  imported: string[];
  /** The specifiers of all the modules that it loads. The lists below are parts of this one. */
  loaded: string[];
  reexported: string[];
  /** It holds these in a variable, and only takes members from that by name. */
  held: string[];
  /** It may use any export of these. */
  usedWhole: string[];
}

/** Stands for a specifier that is computed. */
export const anyModule = '*';

const letter = String.raw`[\w$\u0080-\uffff]`;
const name = `${letter}+`;
const pattern = (parts: TemplateStringsArray, ...values: string[]): RegExp =>
  new RegExp(String.raw(parts, ...values), 'gm');

const word = pattern`${name}`;
const clause = pattern`\b(import|export)\b\s*(type\s)?\s*(?:(${name})\s*,?\s*)?(\{[^{}]*\}|\*\s*(?:as\s+(${name}))?)?\s*\bfrom\s*['"](.*?)['"]`;
const clauseEnd = /\bfrom\s*['"][^'"\s]+['"]/g;
const bareImport = /^[ \t]*import\s*['"](.*?)['"]/gm;
const loadingCall = pattern`(^[ \t]*|[;)}][ \t]+|\b(?:const|let|var|import)\s+(?:(${name})|\{[^{}]*\})\s*=\s*)?(?:await\s+)?\b(?:require|import)\s*\(\s*(?:['"]([^'"\n]*)['"]\s*\)|[^()\n]*\))?(\s*\.(?!then\b)|\s*;)?`;
const otherLoading = /(require|import)\w*\s*[(<]/i;

const exportedName = pattern`\bexport\s+(?:(?:async|abstract|declare|const)\s+)?(?:function|class|const|let|var|enum)\b[\s*]*(${name})|\bexports\.(${name})|,\s*(${name})\s*=[^=>]|(?:\bexport|\bmodule\.exports\s*=)\s*(\{[^{}]*\})(?!\s*from\b)`;
const plainValue = String.raw`(?:require\(|(?:async\s*)?(?:function\b|[(<])|new (?:Weak)?(?:Map|Set)\b|Symbol\b|class\b|[{['"\x60/\d-]|${name}\s*=>|[\w$.]+\s*;?\s*$)`;
const declaration = [
  String.raw`[\s})\]>]|/[/*]|['"]use \w+['"]|import\b`,
  String.raw`export\s*[{*]|(?:export\s+)?(?:async\s+|abstract\s+)?(?:function|class|type|interface|(?:const )?enum|declare)\b`,
  String.raw`(?:export\s+)?(?:const|let|var)\s+${name}\s*(?::[^=\n]*)?(?:;?\s*$|=\s*${plainValue})`,
  String.raw`(?:const|let|var)\s*\{(?:[^{}]*\}\s*=\s*require\()`,
  String.raw`(?:module\.)?exports\.${name}\s*=\s*${plainValue}|module\.exports\s*=\s*\{[\w$\s,]*\}`,
].join('|');
/** A line at the margin that is no declaration, a decorator, or code that is not laid out line by line. */
const otherCode = new RegExp(
  String.raw`^(?!${declaration}).|^[ \t]*@|^\}?\)+\(|^.{400}|(?<![^])[\r\n]*[ \t]+\S|\bas default\b|\bexports\.default\b`,
  'm',
);

export function skim(text: string): Skim {
  const found: Skim = { imported: [], loaded: [], reexported: [], held: [], usedWhole: [] };
  const exported: string[] = [];
  const hold = (variable: string, specifier: string): number =>
    (isUsedWhole(text, variable) ? found.usedWhole : found.held).push(specifier);

  const clauses = [...text.matchAll(clause)];
  for (const [, keyword, isType, defaultName, names = '', namespace, specifier = ''] of clauses) {
    if (isType) continue;
    found.loaded.push(specifier);
    if (keyword === 'import') {
      found.imported.push(...wordsIn(names));
      // The default import of a CommonJS module is all of its exports.
      for (const variable of [defaultName, namespace]) if (variable) hold(variable, specifier);
      continue;
    }
    found.reexported.push(specifier);
    if (namespace) found.usedWhole.push(specifier);
    for (const [, from = '', to = ''] of names.matchAll(/([^\s,{]+)\s*\bas\s+([^\s,}]+)/g)) {
      found.imported.push(from);
      exported.push(to);
    }
  }
  for (const [, specifier = ''] of text.matchAll(bareImport)) found.loaded.push(specifier);
  const loadsByCall = otherLoading.test(text);
  for (const [, before, variable, literal, after = ''] of loadsByCall ? text.matchAll(loadingCall) : []) {
    const specifier = literal ?? anyModule;
    found.loaded.push(specifier);
    const isDestructured = before?.includes('{');
    const isUnused = before !== undefined && !before.includes('=') && after.endsWith(';');
    if (after.endsWith('.') || isDestructured || isUnused) continue;
    if (variable) hold(variable, specifier);
    else found.usedWhole.push(specifier);
  }

  const namesAll = clauses.length >= (text.match(clauseEnd)?.length ?? 0) && !loadsByCall;
  if (!namesAll || found.held.length > 0) found.imported = wordsIn(text);
  if (otherCode.test(text)) return found;
  for (const [, ...groups] of text.matchAll(exportedName)) exported.push(...wordsIn(groups.join(' ')));
  return { ...found, exported };
}

function wordsIn(text: string): string[] {
  return [...new Set(text.match(word))];
}

/** Whether a variable is used, beyond its declaration, for more than a named member, a call or `new`. */
function isUsedWhole(text: string, variable: string): boolean {
  const spelled = variable.replaceAll('$', '\\$');
  const use = pattern`(?<!${letter}|['"/]|[^.]\.|new |extends )${spelled}(?!${letter}|\s*[.(])`;
  return (text.match(use)?.length ?? 0) > 1;
}
