import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { parseEnv } from 'node:util';
import { planVariable } from '../../model/plan';

/**
 * Writes the file that terminals and launches name in `--require`. A terminal may outlive both a recording and
 * this version of the extension, and a preload that fails would break every `node` in it. So this one stays at
 * its path, and does nothing unless the plan exists.
 */
export function writePreload(path: string, agent: string, planFile: string): void {
  const text = `// Written by Reprise. It loads the recording agent while a recording is on, and otherwise does nothing.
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

exports.load = () => {
  const plan = ${JSON.stringify(planFile)};
  if (loading || process.env.${planVariable} || !require('node:fs').existsSync(plan)) return;
  loading = true;
  try {
    (agent ??= compile()).start(plan);
  } finally {
    loading = false;
  }
};
try {
  exports.load();
} catch {}
`;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.new`, text);
  renameSync(`${path}.new`, path);
}

export function requireOption(preload: string): string {
  return `--require "${preload.replaceAll('\\', '/').replaceAll('"', '\\"')}"`;
}

/** `NODE_OPTIONS` with the preload in it once. */
export function withPreload(options: string | null | undefined, preload: string): string {
  const option = requireOption(preload);
  return options?.includes(option) ? options : `${options ?? ''} ${option}`.trim();
}

/** The `NODE_OPTIONS` that js-debug would take from a launch configuration: `env` overrides `envFile`. */
export function configuredOptions(launch: { env?: Record<string, string | null>; envFile?: string }): string {
  if (launch.env && 'NODE_OPTIONS' in launch.env) return launch.env.NODE_OPTIONS ?? '';
  if (!launch.envFile) return '';
  try {
    const text = readFileSync(launch.envFile, 'utf8').replace(/^\ufeff/, '');
    return (parseEnv(text) as Record<string, string>).NODE_OPTIONS ?? '';
  } catch {
    // js-debug reads the same file next, and decides whether that is an error.
    return '';
  }
}
