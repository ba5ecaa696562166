// Bundles one file per process into dist/. Name entries to build only those: `node scripts/build.mjs cli`.
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import './dependencies.mjs';
import { licenceNotices } from './notices.mjs';

const { build } = await import('esbuild');

const entries = {
  extension: 'src/extension.ts',
  outliner: 'src/editor/outliner.ts',
  cli: 'src/cli/main.ts',
  agent: 'src/agent/main.ts',
  worker: 'src/replay/worker/main.ts',
  compiler: 'src/replay/loader/compiler.ts',
};
const named = process.argv.slice(2).filter((arg) => !arg.startsWith('--'));
const wanted = named.length > 0 ? named : Object.keys(entries);

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { outputFiles, metafile } = await build({
  entryPoints: Object.fromEntries(wanted.map((name) => [name, entries[name]])),
  absWorkingDir: process.cwd(),
  outdir: 'dist',
  bundle: true,
  platform: 'node',
  target: 'node20',
  mainFields: ['module', 'main'],
  external: ['vscode', 'bufferutil', 'utf-8-validate'],
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 160,
  sourcemap: process.argv.includes('--source-maps'),
  metafile: true,
  write: false,
});

// A rename, so that a process which starts during a build never loads half a file.
mkdirSync('dist', { recursive: true });
for (const { path, contents } of outputFiles) {
  const partial = `${path}.${process.pid}`;
  writeFileSync(partial, contents, { mode: path.endsWith('cli.js') ? 0o755 : 0o644 });
  renameSync(partial, path);
}
if (named.length === 0)
  writeFileSync('dist/THIRD-PARTY-NOTICES.txt', licenceNotices(Object.keys(metafile.inputs)));
