// Decides whether this process gets a scenario, and notes how it was started.
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { isatty } from 'node:tty';
import { isMainThread } from 'node:worker_threads';
import { isMachineVariable, storeModuleFolders, storeModulePath, storeOptions } from '../../model/launch';
import { wordsIn } from '../../model/node-options';
import type { WorkspacePlan } from '../../model/plan';
import type { Launch } from '../../model/scenario';
import { createScope } from '../../model/scope';
import { thisSystem } from '../../model/system';

/** Files of packages that do nothing but run the user's program in their own process. */
const launchers =
  /(^npm:|\/node_modules\/)(ts-node\/dist\/bin[\w-]*\.js|@babel\/node\/lib\/_babel-node\.js|fastify-cli\/cli\.js|next\/dist\/server\/lib\/start-server\.js)$/;
/** The preloads of Reprise and of js-debug. */
const addedPreload = /[\\/](bootloader|agent|preload)\.c?js$/;
/** An editor that was installed from npm, as code-server is, has js-debug inside a package. */
const debuggerPreload = /js-debug[^\\/]*[\\/](src[\\/])?bootloader\.js$/;

function entryFile(): string | undefined {
  const evaluates = process.execArgv.some((word) => /^(-[ep]|-pe|--(eval|print|test|watch))(=|$)/.test(word));
  if (!isMainThread || evaluates || !process.argv[1]) return undefined;
  try {
    return createRequire(process.argv[1]).resolve(process.argv[1]);
  } catch {
    return undefined;
  }
}

/** Nothing for a test runner, a package manager or a build tool. Paths and secrets are still the real ones. */
export function launchIn(workspace: WorkspacePlan): Launch | undefined {
  const { root, exclude, limits } = workspace;
  const file = limits.steps > 0 ? entryFile() : undefined;
  const entry = file && storeModulePath(file, root);
  // Such as the process in which Turbopack runs PostCSS.
  if (!entry || /(^|\/)\.next\//.test(entry)) return undefined;
  const isLaunched =
    launchers.test(entry) &&
    `${process.cwd()}/`.replaceAll('\\', '/').startsWith(`${root.replaceAll('\\', '/')}/`);
  if (!isLaunched && (entry.startsWith('npm:') || !createScope({ include: [], exclude }).mayHold(entry)))
    return undefined;

  const isOwn = (module: string): boolean =>
    module === __filename ||
    debuggerPreload.test(module) ||
    (addedPreload.test(module) && !storeModulePath(module, root));
  const { timeZone, locale } = Intl.DateTimeFormat().resolvedOptions();
  const streams = [0, 1, 2].filter(isatty);
  const moduleFolders = storeModuleFolders(process.env.NODE_PATH ?? '', root);
  return {
    entry,
    args: process.argv.slice(2),
    options: storeOptions([...wordsIn(process.env.NODE_OPTIONS ?? ''), ...process.execArgv], root, isOwn),
    ...(moduleFolders.length > 0 && { moduleFolders }),
    cwd: process.cwd(),
    env: {},
    zone: timeZone,
    locale,
    temporary: tmpdir(),
    ...thisSystem,
    ...(streams.length > 0 && { terminal: { streams } }),
    ...(process.send && { messages: [] }),
  };
}

/** Picks the variables that a program uses out of those that it was started with. */
export class EnvironmentLog {
  readonly initial: Record<string, string | undefined> = { ...process.env };
  /** In the order of their names. */
  variables: Record<string, string> = {};
  /** The keys that are left of a copy such as `{ ...process.env }`, which reads each in turn and uses few. */
  private listed: (string | symbol)[] = [];

  constructor(private readonly isActive: () => boolean) {}

  noteListing(keys: (string | symbol)[]): void {
    this.listed = keys.toReversed();
  }

  noteRead(name: string): void {
    if (this.listed.pop() === name) return;
    this.listed.length = 0;
    if (this.isActive()) this.use(name);
  }

  use(name: string): void {
    const { initial, variables } = this;
    if (Object.hasOwn(variables, name) || !Object.hasOwn(initial, name) || isMachineVariable(name)) return;
    const names = [...Object.keys(variables), name].sort();
    this.variables = Object.fromEntries(names.map((each) => [each, initial[each] ?? '']));
  }
}
