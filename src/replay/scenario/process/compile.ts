// Compiles today's source in memory, with the workspace's own TypeScript, for a program that runs what `tsc` wrote.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import type ts from 'typescript';
import { statOf } from '../../../common/files';
import { isBelow } from '../../../common/paths';
import { cacheKeyOf, readCached, writeCached } from '../../loader/cache';

/** Paths are absolute. */
export interface CompiledProject {
  config: string;
  outDir?: string;
  sources: string[];
  /** The text of each file that `tsc` would write, with its source map inline. */
  outputs: Record<string, string>;
}

function stampsOf(files: string[]): string {
  return cacheKeyOf(...files.map((file) => `${statOf(file)?.size} ${statOf(file)?.mtimeMs}`));
}

/** The program gets a module cache without the compiler in it. */
function loadTypeScript(config: string): typeof ts {
  const require = createRequire(config);
  const file = require.resolve('typescript');
  const compiler = require(file) as typeof ts;
  delete require.cache[file];
  return compiler;
}

function parseConfig(compiler: typeof ts, config: string): ts.ParsedCommandLine {
  const host = { ...compiler.sys, onUnRecoverableConfigFileDiagnostic() {} };
  const parsed = compiler.getParsedCommandLineOfConfigFile(config, {}, host);
  if (!parsed) throw new Error(`${path.basename(config)} can't be read`);
  return parsed;
}

function compile(compiler: typeof ts, config: string, parsed: ts.ParsedCommandLine): CompiledProject {
  const { fileNames, projectReferences } = parsed;
  const options: ts.CompilerOptions = {
    ...parsed.options,
    // `composite` implies this.
    rootDir: parsed.options.rootDir ?? (parsed.options.composite ? path.dirname(config) : undefined),
    ...{
      composite: false,
      incremental: false,
      declaration: false,
      declarationMap: false,
      noEmitOnError: false,
    },
    ...{
      sourceMap: false,
      inlineSourceMap: true,
      inlineSources: true,
      sourceRoot: undefined,
      mapRoot: undefined,
    },
  };
  const key = cacheKeyOf('tsc', compiler.version, config, JSON.stringify([options, fileNames]));
  const cached = JSON.parse(readCached(key)?.toString() ?? 'null') as
    (CompiledProject & { inputs: string[]; stamps: string }) | null;
  if (cached && cached.stamps === stampsOf(cached.inputs)) return cached;

  // The whole program and not file by file: the metadata of decorators and `const enum` need the types.
  const began = Date.now();
  const program = compiler.createProgram({ rootNames: fileNames, options, projectReferences });
  const outputs: CompiledProject['outputs'] = {};
  program.emit(undefined, (file, text) => {
    outputs[path.resolve(file)] = text;
  });
  const read = program.getSourceFiles().map(({ fileName }) => path.resolve(fileName));
  const sources = read.filter((file) => !file.includes(`${path.sep}node_modules${path.sep}`));
  const compiled = { config, outDir: options.outDir && path.resolve(options.outDir), sources, outputs };
  // Its `type` decides the format of the output.
  const inputs = [...read, path.join(path.dirname(config), 'package.json')];
  const isSettled = sources.every((file) => (statOf(file)?.mtimeMs ?? Infinity) < began);
  if (isSettled) writeCached(key, JSON.stringify({ ...compiled, inputs, stamps: stampsOf(inputs) }));
  return compiled;
}

/** Throws if the workspace has no TypeScript with a JavaScript API, or if the configuration can't be read. */
export function compileProject(config: string): CompiledProject {
  const compiler = loadTypeScript(config);
  return compile(compiler, config, parseConfig(compiler, config));
}

/** The configurations in the folders around a file, nearest first. Nest builds with `tsconfig.build.json`. */
function configsAround(file: string, root: string): string[] {
  const configs: string[] = [];
  for (let folder = file; isBelow(folder, root);) {
    folder = path.dirname(folder);
    const names = fs.readdirSync(folder).filter((name) => /^tsconfig(\.[\w-]+)?\.json$/.test(name));
    configs.push(...names.sort().map((name) => path.join(folder, name)));
  }
  return configs;
}

function codeOf(text: string): string {
  return text
    .replace(/^\ufeff|\/\/# sourceMappingURL=.*\s*$/g, '')
    .replaceAll('\r\n', '\n')
    .trim();
}

function isOnDisk([file, text]: [string, string]): boolean {
  return !!statOf(file) && codeOf(fs.readFileSync(file, 'utf8')) === codeOf(text);
}

/** The project whose output is on the disk just as `tsc` writes it. What another tool built or rewrote has none. */
export function findProject(entry: string, root: string): CompiledProject | undefined {
  for (const config of /\.[cm]?js$/.test(entry) ? configsAround(entry, root) : []) {
    try {
      const compiler = loadTypeScript(config);
      const parsed = parseConfig(compiler, config);
      const { noEmit, emitDeclarationOnly, outDir = entry.replace(/js$/, 'ts') } = parsed.options;
      if (noEmit || emitDeclarationOnly || !statOf(outDir)) continue;
      const compiled = compile(compiler, config, parsed);
      const outputs = Object.entries(compiled.outputs);
      if (outputs.length > 0 && outputs.every(isOnDisk)) return compiled;
    } catch {
      // Its build is then replayed as it is on the disk, for as long as no source is newer.
    }
  }
  return undefined;
}
