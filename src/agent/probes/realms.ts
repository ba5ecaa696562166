// The realms other than the main one, such as that in which Jest runs a test file with all of its packages.
import type { Debugger } from 'node:inspector';
import { agentGlobal, asEvaluation } from '../../common/evaluations';
import { listenersOf } from '../../edges/wrap';
import { linesOf } from '../../source/lines';
import type { AgentThread } from '../thread';
import type { Hit } from './breakpoints';
import type { Scripts } from './scripts';

type ScriptEvent = Debugger.ScriptParsedEventDataType;

export class Realms {
  private readonly entered = new Set<number>();

  constructor(
    private readonly thread: AgentThread,
    private readonly scripts: Scripts,
  ) {}

  /** A condition runs in its script's realm, which must be able to reach the agent. */
  enter(event: ScriptEvent): void {
    const contextId = event.executionContextId;
    if (isMain(event) || this.entered.has(contextId)) return;
    // The sandbox of a bare `vm` context was made in the main realm, so its constructor leads there.
    const expression = `
      if (typeof ${agentGlobal} === 'undefined') {
        Object.defineProperty(this, '${agentGlobal}', { value: this.constructor.constructor('return ${agentGlobal}')() });
      }
      ${agentGlobal}.realm(this);`;
    const result = this.thread.inspector.post<{ exceptionDetails?: object }>('Runtime.evaluate', {
      expression: asEvaluation(expression),
      contextId,
    });
    if (result.exceptionDetails) throw new Error('it runs in a vm context that is closed to the agent.');
    this.entered.add(contextId);
  }

  /** Node's loader does not see a package load there. A breakpoint at the end of its file tells the edges instead. */
  watchPackage(path: string, event: ScriptEvent): void {
    const listeners = isMain(event) ? [] : listenersOf(path);
    if (listeners.length === 0) return;
    this.enter(event);
    const { breakpoints } = this.thread;
    const text = this.scripts.textOf(event.scriptId);
    // Where the function around the file returns. Up to version 29, Jest writes that function into the text.
    const offset = text.length - (text.startsWith('({"Object.<anonymous>"') ? '}});'.length : 1);
    const end = { scriptId: event.scriptId, ...linesOf(text).positionAt(offset) };
    const onEnd = (hit: Hit): boolean => {
      const module = hit.read(0) as NodeJS.Module | false;
      if (module) for (const loaded of listeners) loaded(module);
      return false;
    };
    breakpoints.withoutOptimiser(
      () => breakpoints.set(end, ["typeof module=='object'&&module"], onEnd),
      true,
    );
  }
}

function isMain({ executionContextAuxData }: ScriptEvent): boolean {
  return (executionContextAuxData as { isDefault?: boolean } | undefined)?.isDefault ?? false;
}
