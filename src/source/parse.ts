import { parse as babelParse, type ParserPlugin } from '@babel/parser';
import type { File } from '@babel/types';

export function isSourceFile(file: string): boolean {
  return /\.([cm]?[jt]s|[jt]sx)$/i.test(file) && !/\.d\.([^./\\]+\.)?[cm]?ts$/i.test(file);
}

export function isTypeScript(file: string): boolean {
  return /\.([cm]?ts|tsx)$/i.test(file);
}

/** Babel objects to these, but TypeScript compiles them and the program runs. */
const harmless = new Set([
  'UnsupportedParameterDecorator',
  'DecoratorExportClass',
  'ModuleExportUndefined',
  'OverrideNotInSubClass',
  'NonAbstractClassHasAbstractMethod',
  'UnexpectedReadonly',
]);

/**
 * Throws a SyntaxError with `loc` and `pos`. With `recover`, it throws only where no tree can be made.
 * `program.sourceType` says whether the text needs to be an ES module.
 */
export function parse(text: string, file: string, recover = false): File {
  const code = text.startsWith('\ufeff#!') ? `\ufeff//${text.slice(3)}` : text;
  try {
    return parseWith(code, file, 'decorators-legacy', recover);
  } catch (error) {
    if (!code.includes('@')) throw error;
    try {
      return parseWith(code, file, 'decorators', recover);
    } catch {
      throw error;
    }
  }
}

function parseWith(code: string, file: string, decorators: ParserPlugin, recover: boolean): File {
  const plugins: ParserPlugin[] = [decorators, 'decoratorAutoAccessors', 'deprecatedImportAssert'];
  const typed = isTypeScript(file);
  if (typed) plugins.push('typescript');
  // The plugin slows each token down, and every element ends in one of these two ways.
  if ((!typed || /x$/i.test(file)) && /<\s*\/|\/\s*>/.test(code)) plugins.push('jsx');
  const attempt = (sourceType: 'module' | 'script' | 'unambiguous'): File => {
    const ast = babelParse(code, {
      sourceType,
      plugins,
      attachComment: false,
      errorRecovery: true,
      allowReturnOutsideFunction: true,
      allowNewTargetOutsideFunction: true,
      allowUndeclaredExports: true,
    });
    const error = ast.errors?.find(({ reasonCode }) => !harmless.has(reasonCode));
    if (error && !recover) throw error;
    return ast;
  };
  if (/\.m[jt]s$/i.test(file)) return attempt('module');
  try {
    return attempt('unambiguous');
  } catch (error) {
    // With error recovery on, Babel never falls back to sloppy mode by itself.
    try {
      return attempt('script');
    } catch (second) {
      const isSloppyOnly = /^Strict|^UnexpectedReservedWord$/.test(
        (error as { reasonCode?: string }).reasonCode ?? '',
      );
      const isModule = /sourceType/.test((second as Error).message);
      throw isSloppyOnly && !isModule ? second : error;
    }
  }
}
