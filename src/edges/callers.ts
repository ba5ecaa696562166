// Tells who is using an edge: the user's code, a package, or a tool that only compiles and loads the program.
import { cached } from '../common/maps';
import { originalFileOf } from './next/chunks';
import { callSites } from './stack';

const tools =
  /^(typescript|ts-node(-dev)?|tsx|esbuild(-register)?|@esbuild(-kit)?\/.*|@babel\/.*|@swc(-node)?\/.*|sucrase|jiti|pirates|get-tsconfig|tsconfig-paths|(@cspotcode\/)?source-map-support|v8-compile-cache(-lib)?|browserslist|webpack|vite|vite-node|rollup|postcss|tailwindcss|@tailwindcss\/.*|chokidar|watchpack|next)$/;
const debuggerScript = /js-debug[^/]*\/(src\/)?bootloader\.js$/;
/** Packages that stand between any code and Node's own functions. */
const passThrough = /^(graceful-fs|fs-extra|universalify|cross-spawn)$/;
/** Next puts these in front of the clock and of chance. */
const wrapsBuiltIns = /[\\/]next[\\/]dist[\\/]server[\\/]node-environment-extensions[\\/]/;

/** The package that a file belongs to, if any. */
export function packageOf(file: string): string | undefined {
  const path = file.replaceAll('\\', '/');
  const at = path.lastIndexOf('/node_modules/');
  return at < 0 ? undefined : /^(@[^/]+\/)?[^/]+/.exec(path.slice(at + '/node_modules/'.length))?.[0];
}

export interface Caller {
  /** The nearest package on the stack, or `workspace`. It is `node` if only Node's own code is there. */
  name: string;
  /** What a tool or Node's module loader does is not the program's behaviour, and happens for real in a replay. */
  isTool: boolean;
}

/**
 * Who called the function of Reprise that is running. It looks `depth` frames down. Reading a frame takes time, so it
 * first tries the `nearFrames` among which most callers are found.
 */
export function findCaller(depth = 16, nearFrames = 5): Caller {
  const near = callSites(findCaller, Math.min(depth, nearFrames));
  // Without frames, V8 is formatting a stack trace, and the caller is a reader of source maps.
  if (near.length === 0) return { name: 'node', isTool: true };
  const found = callerAmong(near) ?? callerAmong(callSites(findCaller, depth).slice(near.length));
  return found ?? { name: 'node', isTool: false };
}

const callersByFile = new Map<string, Caller | undefined>();

function callerAmong(sites: NodeJS.CallSite[]): Caller | undefined {
  for (const site of sites) {
    const file = originalFileOf(site);
    const caller = file && cached(callersByFile, file, () => callerIn(file));
    if (caller) return caller;
  }
  return undefined;
}

/** Nothing for a file that only passes the call on. */
function callerIn(file: string): Caller | undefined {
  if (/^node:internal\/(modules|source_map)\//.test(file)) return { name: 'node', isTool: true };
  if (file === __filename || file.startsWith('node:')) return undefined;
  const name = packageOf(file) ?? 'workspace';
  if (passThrough.test(name) || wrapsBuiltIns.test(file)) return undefined;
  return { name, isTool: tools.test(name) || debuggerScript.test(file.replaceAll('\\', '/')) };
}
