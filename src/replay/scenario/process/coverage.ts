// Measures what each step of a check runs, with V8's own counters.
import { Session, type Debugger, type Profiler } from 'node:inspector';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import type { LoadedScript, StepResult } from '../../../model/scenario-messages';

export class Coverage {
  private readonly session = new Session();
  private readonly paths = new Map<string, string | undefined>();
  private readonly sent = new Set<string>();
  private readonly sourceMaps = new Map<string, string | undefined>();

  constructor(
    private readonly root: string,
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
      if (!this.sent.has(scriptId)) {
        this.sent.add(scriptId);
        const { scriptSource } = this.post<Debugger.GetScriptSourceReturnType>('Debugger.getScriptSource', {
          scriptId,
        });
        this.onScript({
          id: scriptId,
          path: file,
          text: scriptSource,
          sourceMapUrl: this.sourceMaps.get(scriptId),
        });
      }
      coverage[scriptId] = ran.map(({ ranges: [whole, ...blocks] }) => [
        whole!.startOffset,
        whole!.endOffset,
        // How often a loop turns is no other branch, so only the blocks that did not run are listed.
        ...blocks.filter(({ count }) => count === 0).map(({ startOffset }) => startOffset),
      ]);
    }
    return coverage;
  }

  private workspaceFile(url: string): string | undefined {
    if (!this.paths.has(url)) {
      const file = url.startsWith('file:') ? fileURLToPath(url) : url;
      const isOwn =
        file.startsWith(this.root + path.sep) &&
        !/[\\/]node_modules[\\/]/.test(file.slice(this.root.length)) &&
        file !== __filename;
      this.paths.set(url, isOwn ? file : undefined);
    }
    return this.paths.get(url);
  }

  /** In the program's own thread, every command is answered before `post` returns. */
  private post<Result>(method: string, params?: object): Result {
    let answer: unknown;
    this.session.post(method, params, (_, result) => (answer = result));
    return answer as Result;
  }
}
