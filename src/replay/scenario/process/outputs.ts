// Has the program find and load freshly compiled files at the paths of its build, which stays as it is on the disk.
import fs from 'node:fs';
import Module from 'node:module';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { isSameOrBelow } from '../../../common/paths';
import type { FileOverlay } from '../../../edges/files/overlay';
import { wrap } from '../../../edges/wrap';
import type { CompiledProject } from './compile';

/** By path or by URL. `null` is the output of a source that is gone. */
type Outputs = Record<string, string | null>;

const moduleSyntax = /^(import[ {*"']|export[ {*])/m;

/** `tsc` leaves the output of a source that was renamed or removed. A script that was copied there has an original. */
function leftOver({ outDir, outputs, config }: CompiledProject): string[] {
  const project = path.dirname(config);
  if (!outDir || !fs.existsSync(outDir) || isSameOrBelow(project, outDir)) return [];
  const hasOriginal = (name: string): boolean =>
    ['', 'src'].some((folder) => fs.existsSync(path.join(project, folder, name)));
  // Another tool may build into a folder of its own there.
  const folders = new Set(Object.keys(outputs).map((file) => path.dirname(file)));
  const isOwn = (file: string): boolean =>
    folders.has(path.dirname(file)) || /^"use strict";|^export \{\};$/m.test(fs.readFileSync(file, 'utf8'));
  return fs
    .readdirSync(outDir, { recursive: true, encoding: 'utf8' })
    .filter((name) => /\.[cm]?js$/.test(name) && !name.includes('node_modules') && !hasOriginal(name))
    .map((name) => path.join(outDir, name))
    .filter((file) => !(file in outputs) && fs.statSync(file).isFile() && isOwn(file));
}

/** Node looks for a module's file in native code, where the overlay does not show. */
function hookRequire(outputs: Outputs): void {
  wrap(Module, '_findPath', (real, self, args) => {
    const [request, folders] = args as [string, string[] | null];
    const isPath = request.startsWith('.') || path.isAbsolute(request);
    const base = path.resolve(folders?.[0] ?? '', request);
    const names = isPath ? ['', '.js', '.json', `${path.sep}index.js`].map((ending) => base + ending) : [];
    const found = names.find((name) => outputs[name]) ?? (Reflect.apply(real, self, args) as string | false);
    return found && outputs[found] === null ? false : found;
  });
}

/** On older Nodes this runs in another thread, from its text, so it may use nothing around it. */
function importHooks(outputs: Outputs, syntax: RegExp) {
  type Next = (name: string, context: object) => unknown;
  return {
    resolve(specifier: string, context: { parentURL?: string }, next: Next): unknown {
      const isPath = /^(\.{0,2}\/|file:)/.test(specifier) && URL.canParse(specifier, context.parentURL);
      const url = isPath ? new URL(specifier, context.parentURL).href : '';
      if (outputs[url] === null)
        throw Object.assign(new Error(`Cannot find module '${specifier}'`), { code: 'ERR_MODULE_NOT_FOUND' });
      return outputs[url] ? { url, shortCircuit: true } : next(specifier, context);
    },
    load(url: string, context: object, next: Next): unknown {
      const source = outputs[url];
      if (source && url.endsWith('.json')) return { format: 'json', source, shortCircuit: true };
      return source && syntax.test(source)
        ? { format: 'module', source, shortCircuit: true }
        : next(url, context);
    },
  };
}

function hookImport(outputs: Outputs): void {
  const byUrl = Object.fromEntries(
    Object.entries(outputs).map(([file, text]) => [pathToFileURL(file).href, text]),
  );
  const { registerHooks } = Module as { registerHooks?: (hooks: object) => void };
  if (registerHooks) return void registerHooks(importHooks(byUrl, moduleSyntax));
  const text = `let hooks;
    export const initialize = (outputs) => void (hooks = (${String(importHooks)})(outputs, ${String(moduleSyntax)}));
    export const resolve = (...args) => hooks.resolve(...args);
    export const load = (...args) => hooks.load(...args);`;
  Module.register(`data:text/javascript,${encodeURIComponent(text)}`, { data: byUrl });
}

export function serveOutputs(compiled: CompiledProject, overlay: FileOverlay): void {
  const outputs: Outputs = { ...compiled.outputs };
  for (const file of leftOver(compiled)) outputs[file] = null;
  // In the overlay too, for the loader of CommonJS and for a program that looks for its modules by a pattern.
  for (const [file, text] of Object.entries(outputs)) {
    const place = overlay.prepareChange(file, 'write', true);
    fs.mkdirSync(path.dirname(place), { recursive: true });
    if (text === null) fs.rmSync(place);
    else fs.writeFileSync(place, text);
  }
  hookRequire(outputs);
  if (Object.values(outputs).some((text) => text && moduleSyntax.test(text))) hookImport(outputs);
}
