import { realpathSync } from 'node:fs';
import type { SourceLines } from '../../model/link';

/** The fields of Debug Adapter Protocol messages that matter here. */
export interface DapMessage {
  type: string;
  seq: number;
  command?: string;
  event?: string;
  request_seq?: number;
  success?: boolean;
  arguments?: {
    source?: DapSource;
    breakpoints?: { line?: number }[];
    filters?: string[];
    filterOptions?: unknown[];
  };
  body?: { breakpoints?: DapBreakpoint[]; breakpoint?: DapBreakpoint };
}

interface DapSource {
  path?: string;
  sourceReference?: number;
}

interface DapBreakpoint {
  id?: number;
  line?: number;
  source?: DapSource;
}

/** Where the user put a breakpoint, and then each place that js-debug moved it to. */
interface Breakpoint {
  id?: number;
  spots: { file: string; line: number }[];
}

const stepRequests = new Set(['next', 'stepIn', 'stepOut', 'stepBack', 'restartFrame', 'goto']);
/** These may run the program's code, and so reach a probe. */
const evaluatingRequests = new Set(['evaluate', 'variables', 'setVariable', 'setExpression', 'completions']);

/** What the user is doing with one debug session, as told by the messages between the editor and js-debug. */
export class UserActivity {
  mode: 'running' | 'stepping' | 'pausing' | 'stopped' | 'leaving' = 'running';
  stopsOnExceptions = false;
  private readonly evaluating = new Set<number>();
  private readonly breakpoints = new Map<string, Breakpoint[]>();
  private readonly unanswered = new Map<number, Breakpoint[]>();

  see(message: DapMessage): void {
    if (message.type === 'request') this.request(message);
    else if (message.type === 'response') this.response(message);
    // `continued` says nothing: js-debug sends it after each hidden pause too.
    else if (message.event === 'stopped' && this.mode !== 'leaving') this.mode = 'stopped';
    else if (message.event === 'breakpoint' && message.body?.breakpoint) {
      const moved = message.body.breakpoint;
      for (const each of [...this.breakpoints.values()].flat()) if (each.id === moved.id) follow(each, moved);
    }
  }

  /** Whether a hidden pause at `place` would take nothing from the user. */
  allowsPause(place: SourceLines | undefined): boolean {
    if (this.mode !== 'running' || this.evaluating.size > 0) return false;
    const spots = [...this.breakpoints.values()].flat().flatMap((each) => each.spots);
    if (spots.length === 0) return true;
    if (!place) return !spots.some(({ file }) => /node_modules|^<node_internals>/.test(file));
    const file = comparable(place.file);
    return !spots.some(
      (spot) => spot.file === file && spot.line >= place.lines[0] && spot.line <= place.lines[1],
    );
  }

  private request({ command = '', seq, arguments: args = {} }: DapMessage): void {
    if (stepRequests.has(command)) this.mode = 'stepping';
    else if (evaluatingRequests.has(command)) this.evaluating.add(seq);
    else if (command === 'continue') this.mode = 'running';
    else if (command === 'pause' && this.mode !== 'stopped') this.mode = 'pausing';
    else if (command === 'disconnect') this.mode = 'leaving';
    else if (command === 'setExceptionBreakpoints') {
      this.stopsOnExceptions = Boolean(args.filters?.length || args.filterOptions?.length);
    } else if (command === 'setBreakpoints') {
      const file = fileOf(args.source);
      const asked = (args.breakpoints ?? []).map(({ line = 0 }) => ({ spots: [{ file, line }] }));
      this.breakpoints.set(file, asked);
      this.unanswered.set(seq, asked);
    }
  }

  private response({ request_seq: seq = -1, body }: DapMessage): void {
    this.evaluating.delete(seq);
    this.unanswered.get(seq)?.forEach((each, index) => follow(each, body?.breakpoints?.[index] ?? {}));
    this.unanswered.delete(seq);
  }
}

function follow(breakpoint: Breakpoint, { id, line, source }: DapBreakpoint): void {
  breakpoint.id ??= id;
  const file = source ? fileOf(source) : breakpoint.spots[0]?.file;
  if (file !== undefined && line !== undefined) breakpoint.spots.push({ file, line });
}

function fileOf(source: DapSource | undefined): string {
  if (!source?.path) return `#${source?.sourceReference}`;
  try {
    return comparable(realpathSync(source.path));
  } catch {
    return comparable(source.path);
  }
}

function comparable(path: string): string {
  return process.platform === 'linux' ? path : path.toLowerCase().replaceAll('\\', '/');
}
