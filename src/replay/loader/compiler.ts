// A bundle of its own, because TypeScript is large and most replays find their code in the cache.
import ts from 'typescript';

export interface Transpiled {
  code: string;
  map?: string;
}

/** Removes types, and lowers JSX, decorators and enums. Imports and exports stay as they are. */
export function transpile(text: string, extension: string, settings: object, withMap: boolean): Transpiled {
  const { options } = ts.convertCompilerOptionsFromJson(settings, '.');
  const { outputText, sourceMapText } = ts.transpileModule(text, {
    fileName: `module${extension}`,
    compilerOptions: {
      ...options,
      // The oldest target that keeps async, generators and `#private` as they are.
      target: ts.ScriptTarget.ES2022,
      module: ts.ModuleKind.Preserve,
      allowJs: true,
      sourceMap: withMap,
      newLine: ts.NewLineKind.LineFeed,
    },
  });
  return {
    code: withMap ? outputText.replace(/\/\/# sourceMappingURL=.*\s*$/, '') : outputText,
    map: sourceMapText,
  };
}
