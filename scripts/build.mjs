// Bundles one file per process into dist/. Name entries to build only those: `node scripts/build.mjs cli`.
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import './dependencies.mjs';
import { licenceNotices } from './notices.mjs';

const { build, transform } = await import('esbuild');

const entries = {
  extension: 'src/extension.ts',
  outliner: 'src/editor/threads/outliner.ts',
  'folder-services': 'src/editor/threads/folder-services.ts',
  cli: 'src/cli/main.ts',
  agent: 'src/agent/main.ts',
  worker: 'src/replay/worker/main.ts',
  scenario: 'src/replay/scenario/process/main.ts',
  'scenario-calls': 'src/replay/scenario/process/calls-main.ts',
  compiler: 'src/replay/loader/compiler.ts',
  parser: '@babel/parser',
};
/** The agent is loaded from its text alone, and knows its own frames by their file. */
const selfContained = ['agent', 'scenario', 'scenario-calls', 'compiler', 'parser'];

/** Modules that stand in for two imports, to shorten the start of the extension and of the command. */
const shortcuts = {
  // Each `import *` of a CommonJS module copies all of its exports. This way they are copied once.
  vscode: `export * from 'vscode';`,
  // Half of either bundle, and most commands parse nothing.
  '@babel/parser': `export const parse = (text, options) => require('./parser.js').parse(text, options);`,
};
/** The worker may first need its parser while file reads are guarded. */
const workerShortcuts = { '@babel/parser': `export const { parse } = require('./parser.js');` };
const withShortcuts = (modules) => ({
  name: 'shortcuts',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /.*/, namespace: 'shortcut' }, ({ path }) => ({ path, external: true }));
    onResolve({ filter: /^(vscode|@babel\/parser)$/ }, ({ path }) => ({ path, namespace: 'shortcut' }));
    onLoad({ filter: /.*/, namespace: 'shortcut' }, ({ path }) => ({ contents: modules[path] }));
  },
});

/** Three bundles hold the parser. Short names make the package smaller, and the agent quicker to load. */
const withShortParserNames = {
  name: 'short parser names',
  setup({ onLoad }) {
    onLoad({ filter: /[\\/]@babel[\\/]parser[\\/].*\.js$/ }, async ({ path }) => {
      const options = { format: 'cjs', minifyIdentifiers: true };
      return { contents: (await transform(readFileSync(path, 'utf8'), options)).code };
    });
  },
};

/**
 * Takes the agent's 200 imports of built-in modules past Node's loader. They would make the loader's functions hot
 * enough to be compiled, and each error that the program makes under such frames then costs half as much again.
 */
const directBuiltIns = `'use strict';
require = ((load, builtIn) => (id) => builtIn?.(id) ?? load(id))(require, globalThis.process.getBuiltinModule);`;

const named = process.argv.slice(2).filter((arg) => !arg.startsWith('--'));
const wanted = named.length > 0 ? named : Object.keys(entries);

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const bundles = await Promise.all(
  wanted.map((name) =>
    build({
      entryPoints: { [name]: entries[name] },
      plugins: selfContained.includes(name)
        ? [withShortParserNames]
        : [withShortcuts(name === 'worker' ? workerShortcuts : shortcuts)],
      inject: ['agent', 'scenario-calls'].includes(name) ? ['src/agent/own-globals.ts'] : [],
      banner: name === 'agent' ? { js: directBuiltIns } : {},
      absWorkingDir: process.cwd(),
      outdir: 'dist',
      bundle: true,
      platform: 'node',
      target: 'node20',
      mainFields: ['module', 'main'],
      external: ['bufferutil', 'utf-8-validate'],
      minifyWhitespace: true,
      minifySyntax: true,
      // Reprise's own names stay, for stack traces. The compiler is half of the package.
      minifyIdentifiers: name === 'compiler',
      lineLimit: 160,
      sourcemap: process.argv.includes('--source-maps'),
      metafile: true,
      write: false,
    }),
  ),
);

// A rename, so that a process which starts during a build never loads half a file.
mkdirSync('dist', { recursive: true });
for (const { path, contents } of bundles.flatMap(({ outputFiles }) => outputFiles)) {
  const partial = `${path}.${process.pid}`;
  writeFileSync(partial, contents, { mode: path.endsWith('cli.js') ? 0o755 : 0o644 });
  renameSync(partial, path);
}
if (named.length === 0) {
  const inputs = bundles.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  writeFileSync('dist/THIRD-PARTY-NOTICES.txt', licenceNotices(inputs));
}
