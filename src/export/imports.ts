import { posix } from 'node:path';
import { cached } from '../common/maps';
import { staysInside } from '../common/paths';
import { splitId } from '../model/id';
import type { Outlines } from '../replay/outlines';
import { keyStep } from '../values/path';
import { isIdentifier, quote } from '../values/print-text';
import { exportsOf, wholeModule, type ModuleExports } from '../source/module-exports';

/** Why a call can't be written as a test. */
export class Unwritable extends Error {}

export interface Import {
  file: string;
  exported: string;
  local: string;
}

const reserved = new Set(
  `arguments await break case catch class const continue debugger default delete do else enum eval export extends false
   finally for function if implements import in instanceof interface let new null package private protected public return
   static super switch this throw true try typeof undefined var void while with yield module exports require createRequire
   assert describe test expect vi jest mock afterEach result error item instance thrownBy rejectionOf setEnv restoreEnv
   randoms Object Array Map Set Date Math Error URL Buffer Symbol`.split(/\s+/),
);

function freeName(wish: string, ...taken: Set<string>[]): string {
  const base = isIdentifier(wish) ? wish : 'value';
  let name = base;
  for (let count = 2; [reserved, ...taken].some((names) => names.has(name)); count++)
    name = `${base}${count}`;
  return name;
}

/** What one test file imports from the workspace. */
export class Imports {
  private readonly imported = new Set<string>();
  /** Variables of any test in the file, which an import must not be hidden by. */
  private readonly locals = new Set<string>();
  private readonly known = new Map<string, Import>();
  private readonly modules = new Map<string, ModuleExports>();

  constructor(private readonly outlines: Outlines) {}

  /** A name for a variable of one test, whose other variables are `siblings`. */
  claimLocal(wish: string, siblings: Set<string>): string {
    const name = freeName(wish, this.imported, siblings);
    siblings.add(name);
    this.locals.add(name);
    return name;
  }

  moduleOf(file: string): ModuleExports {
    const text = staysInside(file) ? this.outlines.textOf(file) : undefined;
    if (text === undefined || !this.outlines.of(file))
      throw new Unwritable(`${file} is gone or does not parse.`);
    return cached(this.modules, file, () => exportsOf(text, file));
  }

  /** An expression for a workspace address such as `src/a.ts#Status.PAID`. Its import is added to `used`. */
  expressionFor(address: string, used: Set<Import>): string {
    const { file, name } = splitId(address);
    if (/^(npm:|node:|global#|local#)/.test(address))
      throw new Unwritable(`${name} is not from the workspace.`);
    const [first = '', ...rest] = name.split('.');
    const exported = this.moduleOf(file).names.get(first);
    if (exported === undefined) throw new Unwritable(`${file} does not export ${first}.`);
    if (!rest.every(isIdentifier)) throw new Unwritable(`${name} can't be reached from outside ${file}.`);
    const wish = first === 'default' ? posix.basename(file).replace(/\..*/, '') : first;
    const entry = this.known.get(`${file}#${exported}`) ?? {
      file,
      exported,
      local: freeName(wish, this.imported, this.locals),
    };
    this.imported.add(entry.local);
    this.known.set(`${file}#${exported}`, entry);
    used.add(entry);
    return entry.local + rest.map(keyStep).join('');
  }
}

export function importLine(
  entries: Omit<Import, 'file'>[],
  specifier: string,
  syntax: 'import' | 'require',
): string[] {
  const from = quote(specifier);
  const isWhole = ({ exported }: Omit<Import, 'file'>): boolean =>
    exported === wholeModule || (exported === 'default' && syntax === 'import');
  const members = entries
    .filter((entry) => !isWhole(entry))
    .map(({ exported, local }) => {
      const key = isIdentifier(exported) ? exported : quote(exported);
      return exported === local ? local : `${key}${syntax === 'import' ? ' as' : ':'} ${local}`;
    });
  const bindings = [
    ...entries.filter(isWhole).map(({ local }) => local),
    ...(members.length > 0 ? [`{ ${members.join(', ')} }`] : []),
  ];
  return bindings.map((binding) =>
    syntax === 'import' ? `import ${binding} from ${from};` : `const ${binding} = require(${from});`,
  );
}
