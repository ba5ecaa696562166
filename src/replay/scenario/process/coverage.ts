// Measures what the steps of a check or a replay run, with V8's own counters.
import { existsSync, readFileSync } from 'node:fs';
import { Session, type Debugger, type Profiler } from 'node:inspector';
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isBelow } from '../../../common/paths';
import type { LoadedScript, StepResult } from '../../../model/scenario-messages';
import { sourcesOfMap } from '../../../source/source-map';

function countedRanges({ ranges }: Profiler.FunctionCoverage): number[] {
  return ranges.flatMap(({ startOffset, endOffset, count }) => [startOffset, endOffset, count]);
}

/** How often a loop turns is no other branch, so only the blocks that did not run are listed. */
function skippedBlocks({ ranges: [whole, ...blocks] }: Profiler.FunctionCoverage): number[] {
  const skipped = blocks.filter(({ count }) => count === 0).map(({ startOffset }) => startOffset);
  return whole ? [whole.startOffset, whole.endOffset, ...skipped] : [];
}

export class Coverage {
  private readonly session = new Session();
  private readonly paths = new Map<string, string | undefined>();
  /** Whether each script that has run holds code of the workspace. */
  private readonly wanted = new Map<string, boolean>();
  private readonly sourceMaps = new Map<string, string | undefined>();

  constructor(
    private readonly root: string,
    private readonly withCounts: boolean,
    private readonly onScript: (script: LoadedScript) => void,
  ) {
    this.session.connect();
    this.session.on('Debugger.scriptParsed', ({ params }) =>
      this.sourceMaps.set(params.scriptId, params.sourceMapURL),
    );
    this.post('Debugger.enable', { maxScriptsCacheSize: 0 });
    this.post('Debugger.setSkipAllPauses', { skip: true });
    this.post('Profiler.enable');
    this.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });
  }

  /** What has run since the last time. */
  take(): NonNullable<StepResult['coverage']> {
    const coverage: NonNullable<StepResult['coverage']> = {};
    for (const { scriptId, url, functions } of this.post<Profiler.TakePreciseCoverageReturnType>(
      'Profiler.takePreciseCoverage',
    ).result) {
      const file = this.workspaceFile(url);
      const ran = file ? functions.filter(({ ranges }) => ranges.some(({ count }) => count > 0)) : [];
      if (!file || ran.length === 0) continue;
      if (!this.wanted.has(scriptId)) this.wanted.set(scriptId, this.sendScript(scriptId, file));
      if (!this.wanted.get(scriptId)) continue;
      coverage[scriptId] = ran.map(this.withCounts ? countedRanges : skippedBlocks);
    }
    return coverage;
  }

  private sendScript(id: string, file: string): boolean {
    let sourceMapUrl = this.sourceMaps.get(id);
    if (/[\\/]\.reprise(-builds)?[\\/]/.test(file.slice(this.root.length))) {
      // The replay's own build is gone by the time that its scripts are read.
      const map = `${file}.map`;
      const hasSource = existsSync(map) && sourcesOfMap(pathToFileURL(map).href, file).some(existsSync);
      if (!hasSource) return false;
      sourceMapUrl = `data:application/json;base64,${readFileSync(map, 'base64')}`;
    }
    const { scriptSource: text } = this.post<Debugger.GetScriptSourceReturnType>('Debugger.getScriptSource', {
      scriptId: id,
    });
    this.onScript({ id, path: file, text, sourceMapUrl });
    return true;
  }

  private workspaceFile(url: string): string | undefined {
    if (!this.paths.has(url)) {
      // In development, webpack evaluates each module as a script of its own.
      const module = /^webpack-internal:\/\/\/(?:\([\w-]+\)\/)?(\.[^?]*)$/.exec(url)?.[1];
      const file = module ? path.resolve(module) : url.startsWith('file:') ? fileURLToPath(url) : url;
      const isOwn =
        isBelow(file, this.root) &&
        !/[\\/]node_modules[\\/]/.test(file.slice(this.root.length)) &&
        file !== __filename;
      this.paths.set(url, isOwn ? file : undefined);
    }
    return this.paths.get(url);
  }

  /** In the program's own thread, every command is answered before `post` returns. */
  private post<Result>(method: string, params?: object): Result {
    let answer: unknown;
    this.session.post(method, params, (_, result) => {
      answer = result;
    });
    return answer as Result;
  }
}
