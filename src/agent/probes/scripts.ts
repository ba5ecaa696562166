import type { Debugger } from 'node:inspector';
import type { ClassMethod, Node } from '@babel/types';
import { cached } from '../../common/maps';
import { positionOf } from '../../edges/stack';
import { linesOf, type Lines } from '../../source/lines';
import { endOf, startOf } from '../../source/offsets';
import { parse } from '../../source/parse';
import { forEachChild, isClass, isFunction, type FunctionNode } from '../../source/walk';
import { sourceOf } from '../../values/intrinsics';
import type { AgentThread } from '../thread';
import { isMockingCode } from './mocking-code';
import { PackageNames } from './package-names';
import { Probe, type Code, type ProbeListener } from './probe';

export interface ScriptInfo {
  id: string;
  url: string;
  /** Absolute, if the script came from a file. */
  path?: string;
  /** It belongs to Node's start-up snapshot. */
  isBuiltIn: boolean;
  start: { lineNumber: number; columnNumber: number };
}

/** Scripts larger than this are not parsed for the sake of one call site. */
const largestCaller = 500_000;

/** Maps offsets in `lines` to a script in which offset `origin` lies at `at`. */
export function codeAt(lines: Lines, origin: number, at: Debugger.Location): Omit<Code, 'place'> {
  const from = lines.positionAt(origin);
  const lineShift = at.lineNumber - from.lineNumber;
  const columnShift = (line: number) =>
    line === from.lineNumber ? (at.columnNumber ?? 0) - from.columnNumber : 0;
  return {
    locate(offset) {
      const { lineNumber, columnNumber } = lines.positionAt(offset);
      return {
        scriptId: at.scriptId,
        lineNumber: lineNumber + lineShift,
        columnNumber: columnNumber + columnShift(lineNumber),
      };
    },
    offsetOf({ lineNumber, columnNumber = 0 }) {
      const line = lineNumber - lineShift;
      return lines.offsetAt({ lineNumber: line, columnNumber: columnNumber - columnShift(line) });
    },
  };
}

/** The scripts of a thread, and the probe of any function in them. */
export class Scripts {
  /** A library that makes mocks has loaded. */
  hasMockingCode = false;
  /** Called with the script of a function that is met in a value. */
  onFound: (script: ScriptInfo) => void = () => {};
  readonly packageNames = new PackageNames((scriptId) => this.textIfAlive(scriptId));
  private readonly byId = new Map<string, ScriptInfo>();
  private readonly byUrl = new Map<string, ScriptInfo>();
  private readonly probes = new Map<string, Probe | undefined>();
  private readonly locations = new WeakMap<object, Debugger.Location | undefined>();
  private readonly calls = new Map<string, ((site: NodeJS.CallSite) => number | undefined) | undefined>();
  /** A test runner loads the same text anew for each test file. */
  private readonly countsByText = new Map<string, Map<number, number> | undefined>();

  constructor(
    private readonly thread: AgentThread,
    private readonly listener: ProbeListener,
  ) {}

  add(script: ScriptInfo, length: number): void {
    this.packageNames.addScript({ id: script.id, url: script.url, length });
    this.hasMockingCode ||= isMockingCode(script.url);
    this.byId.set(script.id, script);
    this.byUrl.set(script.url, script);
    if (script.path) this.byUrl.set(script.path, script);
  }

  textOf(scriptId: string): string {
    return this.thread.inspector.post<Debugger.GetScriptSourceReturnType>('Debugger.getScriptSource', {
      scriptId,
    }).scriptSource;
  }

  /** V8 collects a script that nothing refers to, such as one of an earlier test file. */
  textIfAlive(scriptId: string): string | undefined {
    try {
      return this.textOf(scriptId);
    } catch {
      return undefined;
    }
  }

  /** The file that a frame runs. */
  pathOf(site: NodeJS.CallSite | undefined): string | undefined {
    return this.byUrl.get(site?.getFileName() ?? '')?.path;
  }

  /** Where a function was defined. Scripts without a name are not tracked, but their functions still have a location. */
  find(fn: object): { script?: ScriptInfo; location: Debugger.Location } | undefined {
    if (!this.locations.has(fn)) this.locations.set(fn, this.thread.inspector.locationOf(fn));
    const location = this.locations.get(fn);
    const script = location && this.byId.get(location.scriptId);
    if (script) this.onFound(script);
    return location && { script, location };
  }

  probeFor(node: FunctionNode, code: Code): Probe {
    const { scriptId, lineNumber, columnNumber } = code.locate(startOf(node.body));
    const key = `${scriptId}:${lineNumber}:${columnNumber}`;
    let probe = this.probes.get(key);
    probe ??= new Probe(node, code, this.thread.breakpoints, this.listener);
    this.probes.set(key, probe);
    return probe;
  }

  /** The probe of a function outside the workspace. Only its own text is parsed, however large its script. */
  foreignProbe(fn: object, location: Debugger.Location): Probe | undefined {
    const key = `@${location.scriptId}:${location.lineNumber}:${location.columnNumber}`;
    if (!this.probes.has(key)) {
      const builtIn = this.byId.get(location.scriptId)?.isBuiltIn ? fn : undefined;
      const found = parseFunction(sourceOf(fn));
      const code = found && {
        ...codeAt(linesOf(found.text), found.origin, location),
        place: () => undefined,
        builtIn,
      };
      this.probes.set(key, code && this.probeFor(found.node, code));
    }
    return this.probes.get(key);
  }

  /** How many arguments the call at a frame's position passes, if it is a plain call. */
  argumentCount(site: NodeJS.CallSite | undefined): number | undefined {
    const script = this.byUrl.get(site?.getFileName() ?? '');
    if (!site || !script?.path) return undefined;
    if (!this.calls.has(script.id)) this.calls.set(script.id, this.indexCalls(script));
    return this.calls.get(script.id)?.(site);
  }

  private indexCalls({
    id: scriptId,
    start,
  }: ScriptInfo): ((site: NodeJS.CallSite) => number | undefined) | undefined {
    const text = this.textOf(scriptId);
    if (text.length > largestCaller) return undefined;
    const counts = cached(this.countsByText, text, () => argumentCountsIn(text));
    if (!counts) return undefined;
    const code = codeAt(linesOf(text), 0, { scriptId, ...start });
    return (site) => counts.get(code.offsetOf(positionOf(site)));
  }
}

/** By the offset of each plain call. Nothing if the text can't be parsed. */
function argumentCountsIn(text: string): Map<number, number> | undefined {
  const counts = new Map<number, number>();
  const visit = (node: Node): void => {
    if (node.type === 'CallExpression' && node.arguments.every(({ type }) => type !== 'SpreadElement')) {
      const name = node.callee.type === 'MemberExpression' ? node.callee.property : node.callee;
      // V8 places a call at the name that is called, or else at its parenthesis.
      if (name.type !== 'Identifier')
        counts.set(text.indexOf('(', endOf(node.callee)), node.arguments.length);
      else if (name.name !== 'call' && name.name !== 'apply')
        counts.set(startOf(name), node.arguments.length);
    }
    forEachChild(node, visit);
  };
  try {
    visit(parse(text, 'running.js', true));
  } catch {
    return undefined;
  }
  return counts;
}

function isConstructor(node: Node): node is ClassMethod {
  return node.type === 'ClassMethod' && node.kind === 'constructor';
}

/**
 * `origin` is the offset at which V8 locates the function: its parameters, or the start of an arrow. A class is probed at
 * its constructor, if it has one.
 */
function parseFunction(source: string): { text: string; node: FunctionNode; origin: number } | undefined {
  for (const text of [`(${source}\n)`, `(class{${source}\n})`]) {
    let node: FunctionNode | undefined;
    const visit = (each: Node): void => {
      if (node) return;
      if (isFunction(each)) node = each;
      else if (isClass(each) && /^class\b/.test(source)) node = each.body.body.find(isConstructor);
      else forEachChild(each, visit);
    };
    try {
      visit(parse(text, 'running.js', true));
    } catch {
      continue;
    }
    if (!node || (endOf(node) < text.length - 3 && !isConstructor(node))) continue;
    const name = 'key' in node ? node.key : 'id' in node ? node.id : undefined;
    const origin =
      node.type === 'ArrowFunctionExpression' ? startOf(node) : text.indexOf('(', name?.end ?? startOf(node));
    return { text, node, origin };
  }
  return undefined;
}
