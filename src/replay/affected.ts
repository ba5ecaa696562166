// Which traces a set of changed files can affect, decided without running anything. Leaving one out would be a
// false all-clear, so whatever can't be followed counts as depending on everything.
import { realpathSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join, posix } from 'node:path';
import type * as t from '@babel/types';
import { statOf } from '../common/files';
import { git, gitPaths } from '../common/git';
import { staysInside } from '../common/paths';
import { readdressCall } from '../model/addresses';
import type { Trace } from '../model/call';
import { splitId } from '../model/id';
import { pathsOfSpecifier } from '../source/export-table';
import { isSourceFile, parse } from '../source/parse';
import { walk } from '../source/walk';
import { traceFileOf } from '../store/file-name';
import { storeFolder } from '../store/folders';
import { Outlines } from './outlines';

const affectsEverything =
  /(^|\/)(package(-lock)?\.json|npm-shrinkwrap\.json|yarn\.lock|pnpm-lock\.yaml|bun\.lockb?|[jt]sconfig[^/]*\.json|reprise\.config\.json)$/;

/** Committed, staged, unstaged or new: everything that differs from where this branch left `ref`. */
export async function changedSince(root: string, ref: string): Promise<string[]> {
  const commit = (await git(root, 'rev-parse', '--verify', '--quiet', '--end-of-options', `${ref}^{commit}`))
    ?.toString()
    .trim();
  const prefix = (await git(root, 'rev-parse', '--show-prefix'))?.toString().trimEnd();
  if (prefix === undefined)
    throw new Error('--changed needs git, and a workspace that is in a git repository.');
  if (!commit)
    throw new Error(
      `git does not know ${ref}. In CI, fetch it first: a shallow checkout has only one commit.`,
    );
  const base = (await git(root, 'merge-base', commit, 'HEAD'))?.toString().trim() ?? commit;
  const edited = await gitPaths(
    root,
    '-c',
    'diff.relative=false',
    'diff',
    '-z',
    '--name-only',
    '--no-renames',
    base,
    '--',
  );
  const added = await gitPaths(
    root,
    'ls-files',
    '-z',
    '--others',
    '--full-name',
    '--exclude-standard',
    '--exclude=node_modules',
    ':/',
  );
  if (!edited || !added) throw new Error(`git could not list the changes since ${ref}.`);
  return [...edited, ...added].map((file) => posix.relative(`/${prefix}`, `/${file}`));
}

/** What a node imports: a specifier, `null` for one that is computed, or nothing. */
function specifierOf(node: t.Node): string | null | undefined {
  let source: t.Node | null | undefined;
  if (node.type === 'TSExternalModuleReference') source = node.expression;
  else if (node.type === 'CallExpression') {
    const { callee } = node;
    if (callee.type === 'Import' || (callee.type === 'Identifier' && callee.name === 'require'))
      [source] = node.arguments;
  } else if ('source' in node && !('importKind' in node && node.importKind === 'type')) source = node.source;
  return source ? (source.type === 'StringLiteral' ? source.value : null) : undefined;
}

/** False for an alias and for a package that is linked in from the repository. */
function isInstalled(folder: string, specifier: string): boolean {
  const path = join(folder, 'node_modules', /^(@[^/]+\/)?[^/]*/.exec(specifier)?.[0] ?? '');
  if (statOf(path)) return /[\\/]node_modules[\\/]/.test(realpathSync(path));
  return dirname(folder) !== folder && isInstalled(dirname(folder), specifier);
}

export async function affectedSince(root: string, ref: string, traces: Trace[]): Promise<Trace[]> {
  const changed = new Set(await changedSince(root, ref));
  const edited = [...changed].filter((file) => !file.startsWith(`${storeFolder}/`));
  if (edited.some((file) => affectsEverything.test(file))) return traces;
  const anyCode = edited.some((file) => isSourceFile(file) || file.endsWith('.json'));
  // A module may read a data file as it loads.
  const dataFiles = edited.filter((file) => !isSourceFile(file)).map((file) => posix.basename(file));
  const outlines = new Outlines(root);

  function resolve(file: string, specifier: string): string[] {
    return pathsOfSpecifier(file, specifier).filter(
      (path) => changed.has(path) || statOf(join(root, path))?.isFile(),
    );
  }

  function scan(file: string): { imports: string[]; isHit: boolean } {
    const text = outlines.textOf(file) ?? '';
    const found = {
      imports: [] as string[],
      isHit: changed.has(file) || dataFiles.some((name) => text.includes(name)),
    };
    if (found.isHit || file.endsWith('.json')) return found;
    try {
      walk(parse(text, file).program, (node) => {
        const specifier = specifierOf(node);
        if (specifier === undefined || (specifier !== null && isBuiltin(specifier))) return;
        const files = specifier?.startsWith('.') ? resolve(file, specifier) : [];
        found.imports.push(...files);
        const isPackage =
          specifier && /^[\w@]/.test(specifier) && isInstalled(dirname(join(root, file)), specifier);
        if (files.length === 0 && !isPackage) found.isHit ||= anyCode;
      });
    } catch {
      found.isHit ||= anyCode && isSourceFile(file);
    }
    return found;
  }

  /** A call's values may be instances of classes that its function's file never imports. */
  function startingPoints({ id, calls }: Trace): Set<string> {
    const files = new Set([splitId(id).file]);
    const note = (address: string): string => {
      const { file } = splitId(address);
      if (isSourceFile(file) && staysInside(file) && !file.includes(':')) files.add(file);
      return address;
    };
    for (const call of calls) readdressCall({ ...call, caller: undefined }, note);
    return files;
  }

  const scans = new Map<string, ReturnType<typeof scan>>();
  return traces.filter((trace) => {
    const reached = startingPoints(trace);
    for (const file of reached) {
      const found = scans.get(file) ?? scan(file);
      scans.set(file, found);
      if (found.isHit) return true;
      for (const imported of found.imports) reached.add(imported);
    }
    return changed.has(`${storeFolder}/traces/${traceFileOf(trace.id)}`);
  });
}
