import fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import {
  createFilesMatcher,
  createPathsMatcher,
  findTsconfig,
  parseTsconfig,
  type TsConfigResult,
} from 'get-tsconfig';
import { parse as parseJsonc } from 'jsonc-parser';
import { decodeText } from '../../common/encoding';
import { cached } from '../../common/maps';

const { readFileSync, statSync } = fs;

/** What a file's project says about how it is compiled and run. Plain JSON, and part of the cache key. */
export interface Settings {
  /** Node runs it as an ES module, by its extension or its package's `type`. */
  isNative: boolean;
  isStrict: boolean;
  /** `import * as x` of a CommonJS function is that function, as tsc has it without `esModuleInterop`. */
  hasBareStar: boolean;
  compilerOptions: Record<string, unknown>;
}

/** The options that change what code does. */
const emitOptions = [
  'useDefineForClassFields',
  'experimentalDecorators',
  'emitDecoratorMetadata',
  'strictNullChecks',
  'verbatimModuleSyntax',
  'jsxFactory',
  'jsxFragmentFactory',
  'jsxImportSource',
] as const;

/** Reads each file at most once, so it shows the disk at one moment. A new `SourceFiles` sees later edits. */
export class SourceFiles {
  private readonly texts = new Map<string, string | undefined>();
  private readonly configCache = new Map<string, string>();
  private readonly configs = new Map<string, TsConfigResult>();
  private readonly configOfFile = new Map<string, TsConfigResult | undefined>();
  private readonly types = new Map<string, unknown>();

  read(path: string): string | undefined {
    if (!this.texts.has(path)) {
      try {
        // Reading a named pipe would never end.
        this.texts.set(
          path,
          statSync(path, { throwIfNoEntry: false })?.isFile() ? decodeText(readFileSync(path)) : undefined,
        );
      } catch {
        this.texts.set(path, undefined);
      }
    }
    return this.texts.get(path);
  }

  settingsOf(path: string): Settings {
    const config = this.configOf(path);
    const options = config?.config.compilerOptions ?? {};
    const compilerOptions: Settings['compilerOptions'] = Object.fromEntries(
      emitOptions.map((name) => [name, options[name]]),
    );
    const isTyped = /\.[cm]?tsx?$/.test(path);
    // tsc's default target assigns fields. Everything that runs without a tsconfig defines them.
    compilerOptions.useDefineForClassFields = !isTyped || (options.useDefineForClassFields ?? !config);
    if (/^react(-jsx(dev)?)?$/.test(options.jsx ?? '')) compilerOptions.jsx = options.jsx;
    else if (options.jsxFactory) compilerOptions.jsx = 'react';
    else if (options.jsxImportSource) compilerOptions.jsx = 'react-jsx';
    const isNative =
      /\.m[jt]s$/.test(path) || (!/\.c[jt]s$/.test(path) && this.typeOf(dirname(path)) === 'module');
    return {
      isNative,
      isStrict: isNative || !!options.alwaysStrict,
      hasBareStar: isTyped && !isNative && !!config && !options.esModuleInterop,
      compilerOptions,
    };
  }

  /** Where `paths` and `baseUrl` send a specifier. */
  aliasesOf(specifier: string, from: string): string[] {
    const config = this.configOf(from);
    try {
      return (config && createPathsMatcher(config)?.(specifier)) ?? [];
    } catch {
      return [];
    }
  }

  /** The `outDir` and `rootDir` of the project in a folder. */
  layoutOf(folder: string): { outDir: string; rootDirs: string[] } | undefined {
    const config = this.configOf(join(folder, 'index.ts'));
    const { outDir, rootDir } = config?.config.compilerOptions ?? {};
    if (!config || !outDir) return undefined;
    const at = (path: string): string => resolve(dirname(config.path), path);
    return { outDir: at(outDir), rootDirs: rootDir ? [at(rootDir)] : [at('src'), at('.')] };
  }

  manifestOf(folder: string): Record<string, unknown> {
    return parseJsonc(this.read(join(folder, 'package.json')) ?? '') ?? {};
  }

  private typeOf(folder: string): unknown {
    if (!this.types.has(folder)) {
      const text = this.read(join(folder, 'package.json'));
      const isTop = dirname(folder) === folder || basename(folder) === 'node_modules';
      this.types.set(
        folder,
        text !== undefined ? this.manifestOf(folder).type : isTop ? undefined : this.typeOf(dirname(folder)),
      );
    }
    return this.types.get(folder);
  }

  private configOf(path: string): TsConfigResult | undefined {
    if (!this.configOfFile.has(path)) this.configOfFile.set(path, this.findConfig(path));
    return this.configOfFile.get(path);
  }

  private findConfig(path: string): TsConfigResult | undefined {
    const find = (name: string): string | undefined => findTsconfig(dirname(path), name, this.configCache);
    const found = find('tsconfig.json') ?? find('jsconfig.json');
    if (!found) return undefined;
    const nearest = this.parse(found);
    // A solution file, as Vite's templates have, leaves the options to the projects that it lists.
    if (nearest.config.files?.length !== 0) return nearest;
    const parts = (nearest.config.references ?? []).map((reference) => {
      const target = resolve(dirname(found), reference.path);
      return this.parse(target.endsWith('.json') ? target : join(target, 'tsconfig.json'));
    });
    return parts.find((part) => createFilesMatcher(part, true)(path)) ?? nearest;
  }

  private parse(path: string): TsConfigResult {
    return cached(this.configs, path, () => {
      try {
        return { path, config: parseTsconfig(path, this.configCache) };
      } catch {
        // What it extends is not installed. Its own options are still the best guide.
        return { path, config: { compilerOptions: parseJsonc(this.read(path) ?? '')?.compilerOptions } };
      }
    });
  }
}
