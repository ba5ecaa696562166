// Which fields are private to their class, and whether any code still uses one that is gone.
import { workspaceFiles } from '../../common/workspace-files';
import { splitId } from '../../model/id';
import { isSourceFile } from '../../source/parse';
import { nameOf } from '../../values/value';
import { tokensOf } from '../../source/tokens';
import type { ReviewContext } from './context';

const mostFiles = 3000;

export class FieldUses {
  private outside?: Promise<string[]>;

  constructor(private readonly context: ReviewContext) {}

  /**
   * A field is private by its spelling or its modifier. Any other counts as private if the methods of its class use
   * it, and no test, typing or document of the workspace names it.
   */
  async isPrivate(type: string, key: string): Promise<boolean> {
    if (/^[_#]/.test(key)) return true;
    const { file, name } = splitId(type);
    const { outlines, traces } = this.context;
    const tokens = this.tokensWith(file, key);
    const modifierOf = (at: number): string => tokens[tokens[at - 1] === 'readonly' ? at - 2 : at - 1] ?? '';
    if (tokens.some((token, at) => token === key && /^(private|protected)$/.test(modifierOf(at))))
      return true;
    const isMethod = (id: string): boolean => id.startsWith(`${type}.`) && !id.endsWith('.constructor');
    const isUsedInside =
      outlines
        .of(file)
        ?.functions.some((fn) => isMethod(`${file}#${fn.name}`) && fn.mentions.includes(key)) ||
      [...traces.values()].some(
        ({ id, versions }) => isMethod(id) && versions.at(-1)?.source.includes(`.${key}`),
      );
    if (!isUsedInside || name === '') return false;
    return !(await this.outsideFiles()).some((each) => this.accesses(each, key).length > 0);
  }

  /** Whether today's code still reads or writes a field of a class under this name. */
  isStillUsed(type: string, key: string): boolean {
    const { outlines, edits } = this.context;
    const { file } = splitId(type);
    const span = outlines.of(file)?.classes.find(({ name }) => name === splitId(type).name)?.span;
    const text = outlines.textOf(file) ?? '';
    // The methods of a constructor function lie outside its own text.
    const own =
      span && /\bclass\b/.test(text.slice(span.start, span.start + 200))
        ? text.slice(span.start, span.end)
        : text;
    if (receiversOf(tokensOf(own), key).includes('this')) return true;
    if (key.startsWith('#')) return false;
    return edits.files.some((each) => {
      const receivers = this.accesses(each, key);
      if (receivers.length === 0) return false;
      const source = outlines.textOf(each) ?? '';
      if (each !== file && !source.includes(nameOf(type))) return false;
      const hasSubclass = source.includes(`extends ${nameOf(type)}`);
      // In the class's own file, `other.key` is more likely a field of something else, unless it is spelled as private.
      const countsOthers = key.startsWith('_') || each !== file;
      return receivers.some((receiver) => (receiver === 'this' ? hasSubclass : countsOthers));
    });
  }

  /** Whether today's class declares or sets a field of this name. */
  isAssigned(type: string, key: string): boolean {
    const tokens = this.tokensWith(splitId(type).file, key);
    const isDeclared = (at: number): boolean => tokens[at - 1] !== '.' && tokens[at + 1] !== '(';
    return tokens.some(
      (token, at) => token === key && (isDeclared(at) || (tokens[at + 1] === '=' && tokens[at + 2] !== '=')),
    );
  }

  /** Whether all that today's code does with a field is `this.old = this.new`, which keeps its old name working. */
  isAlias(type: string, key: string, of: string): boolean {
    const uses = this.context.edits.files.flatMap((file) => this.accesses(file, key));
    const own = this.tokensWith(splitId(type).file, key).join(' ');
    return uses.length === 1 && own.includes(`this . ${key} = this . ${of} `);
  }

  private accesses(file: string, key: string): string[] {
    return receiversOf(this.tokensWith(file, key), key);
  }

  private tokensWith(file: string, key: string): string[] {
    const text = this.context.outlines.textOf(file) ?? '';
    return text.includes(key) ? tokensOf(text) : [];
  }

  private outsideFiles(): Promise<string[]> {
    const own = new Set(this.context.edits.files);
    const speaksOfCode = (file: string): boolean => isSourceFile(file) || /\.(d\.[cm]?ts|md)$/.test(file);
    this.outside ??= workspaceFiles(this.context.root).then((files) =>
      files.filter((file) => speaksOfCode(file) && !own.has(file)).slice(0, mostFiles),
    );
    return this.outside;
  }
}

/** The token before the dot of each `.key`, unless it is a built-in such as `console`. */
function receiversOf(tokens: string[], key: string): string[] {
  return tokens
    .flatMap((token, at) => (token === key && tokens[at - 1] === '.' ? (tokens[at - 2] ?? '') : []))
    .filter((receiver) => !/^(console|process|Math|JSON|Object|Array|Promise)$/.test(receiver));
}
