import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { unguarded } from '../guard/barrier';
import { cacheKeyOf, readCached, buildStampOf, writeCached } from './cache';
import type * as Compiler from './compiler';

const { existsSync, readFileSync } = fs;
let compiler: typeof Compiler | undefined;

/** The compiler, loaded on first use. */
export function loadCompiler(): typeof Compiler {
  compiler ??= unguarded(() => {
    const bundle = join(__dirname, 'compiler.js');
    return existsSync(bundle)
      ? runBundle(bundle)
      : (createRequire(__filename)('./compiler') as typeof Compiler);
  });
  return compiler;
}

/** Loads the compiler ahead of need, so that the first edit to a TypeScript file is answered quickly. */
export function warmCompiler(): void {
  exercise(loadCompiler());
}

function exercise({ transpile }: typeof Compiler): void {
  const sample = `import { a, type B } from 'a'; enum E { x } export class C<T> { #x: T[] = []; constructor(private y = E.x) {}
    async f({ z }: B): Promise<string> { for (const x of this.#x) if (x) return \`\${await a(z as T)}\`; throw new Error(); } }`;
  transpile(sample, '.ts', {}, false);
}

/** With V8's code cache, which saves most of the time that parsing several megabytes takes. */
function runBundle(path: string): typeof Compiler {
  const key = cacheKeyOf(buildStampOf(path), process.version, process.arch);
  const cachedData = readCached(key);
  const code = `(function(module,exports,require,__filename,__dirname){${readFileSync(path, 'utf8')}\n})`;
  const script = new Script(code, { filename: path, cachedData });
  const module = { exports: {} as typeof Compiler };
  script.runInThisContext()(module, module.exports, createRequire(path), path, __dirname);
  if (!cachedData || script.cachedDataRejected) {
    // V8 compiles a function when it first runs, and the cache holds only what has been compiled.
    exercise(module.exports);
    writeCached(key, script.createCachedData());
  }
  return module.exports;
}
