import { mkdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { parseEnv } from 'node:util';
import { withoutByteOrderMark } from '../../common/encoding';
import { asEvaluation } from '../../common/evaluations';
import { replaceFile } from '../../common/files';
import { requireOption } from '../../model/node-options';
import { planVariable } from '../../model/plan';

/**
 * Writes the file that launches name in `--require`. A terminal or a parent process may outlive both a recording
 * and this version of the extension, and a preload that fails would break every `node` below it. So this one stays
 * at its path, and takes itself out of a process that starts while there is no plan.
 */
export function writePreload(path: string, agent: string, planFile: string): void {
  // As Reprise writes it, with the forward slashes of release 1, and as Next rebuilds it.
  const spellings = [
    requireOption(path),
    requireOption(path.replaceAll('\\', '/')),
    `--require=${JSON.stringify(path)}`,
    `--require=${path}`,
  ];
  const text = `// Written by Reprise. It loads the recording agent while a recording is on, and otherwise removes itself.
let agent;
let loading = false;

// Under this name the debugger counts the agent among Node's internals, so a step never lands in it.
function compile() {
  const filename = 'node:internal/reprise/agent';
  const source = require('node:fs').readFileSync(${JSON.stringify(agent)}, 'utf8');
  const loaded = { exports: {} };
  const names = ['module', 'exports', 'require', '__filename'];
  require('node:vm').compileFunction(source, names, { filename })(loaded, loaded.exports, require, filename);
  return loaded.exports;
}

function leave() {
  const { env } = process;
  let options = env.NODE_OPTIONS ?? '';
  for (const option of ${JSON.stringify(spellings)}) options = options.replace(' ' + option, '').replace(option, '');
  if (options !== '') env.NODE_OPTIONS = options;
  else delete env.NODE_OPTIONS;

  delete require.cache[__filename];
  const paths = module.constructor._pathCache;
  for (const key in paths) if (paths[key] === __filename) delete paths[key];
  const loader = module.parent;
  if (loader) loader.children = loader.children.filter((child) => child !== module);
  // Node is going through this list, so only its end can be cut off. An entry that names a built-in module does nothing.
  const preloads = process._preload_modules ?? [];
  const at = preloads.indexOf(${JSON.stringify(path)});
  if (at >= 0 && at === preloads.length - 1) preloads.pop();
  else if (at >= 0) preloads[at] = 'node:module';
}

const plan = ${JSON.stringify(planFile)};
const isWanted = () => !process.env.${planVariable} && require('node:fs').existsSync(plan);

exports.load = () => {
  if (loading || !isWanted()) return;
  loading = true;
  try {
    agent ??= compile();
    agent.passOnPreload(${JSON.stringify(path)});
    agent.start(plan);
  } finally {
    loading = false;
  }
};
try {
  if (isWanted()) exports.load();
  else leave();
} catch {}
`;
  mkdirSync(dirname(path), { recursive: true });
  replaceFile(path, text);
}

/**
 * An expression for a process that waits for its debugger inside js-debug's own preload. Node is then partway
 * through its list of preloads, and loads what is added to it before the program's first line.
 */
export function queuePreload(preload: string): string {
  return asEvaluation(`{
    const preloads = globalThis.process?._preload_modules;
    if (preloads && !preloads.includes(${JSON.stringify(preload)})) preloads.push(${JSON.stringify(preload)});
  }`);
}

/** The `NODE_OPTIONS` that js-debug would take from a launch configuration: `env` overrides `envFile`. */
export function configuredOptions(launch: { env?: Record<string, string | null>; envFile?: string }): string {
  if (launch.env && 'NODE_OPTIONS' in launch.env) return launch.env.NODE_OPTIONS ?? '';
  if (!launch.envFile) return '';
  try {
    const text = withoutByteOrderMark(readFileSync(launch.envFile, 'utf8'));
    return (parseEnv(text) as Record<string, string>).NODE_OPTIONS ?? '';
  } catch {
    // js-debug reads the same file next, and decides whether that is an error.
    return '';
  }
}
