// Reads the workspace's scripts as V8 reports them, and puts probes on the functions that are chosen.
import type { Debugger } from 'node:inspector';
import { messageOf } from '../common/errors';
import { asEvaluation } from '../common/evaluations';
import { listenersOf } from '../edges/wrap';
import { linesOf } from '../source/lines';
import { sourceMapUrlOf } from '../source/source-map';
import { agentGlobal } from '../values/inspector';
import type { Folder } from './folder';
import type { Catalog } from './probes/catalog';
import type { Probe } from './probes/probe';
import { bundleOnDisk } from './probes/script-files';
import type { ScriptInfo, Scripts } from './probes/scripts';
import type { Runtime } from './runtime';

export interface FileScript {
  info: ScriptInfo & { path: string };
  event: Debugger.ScriptParsedEventDataType;
}

/** Reading a script of this size takes long enough for the optimiser's work on the parser to pay. */
const largeScript = 100_000;

export class ScriptProber {
  private readonly realms = new Set<number>();
  /** The folders whose calls a replay will give, with the scripts that were not read for that reason. */
  private readonly leftToReplay = new Map<Folder, FileScript[]>();

  constructor(
    private readonly runtime: Runtime,
    private readonly scripts: Scripts,
    private readonly catalogOf: (folder: Folder) => Catalog,
    private readonly onText: (text: string) => void,
  ) {}

  /** `isFresh` says that none of the script has run. */
  probeScript(folder: Folder, script: FileScript, isFresh: boolean): void {
    const { info, event } = script;
    try {
      if (this.leftToReplay.has(folder)) return this.passOver(folder, script);
      const mapUrl = () => event.sourceMapURL ?? sourceMapUrlOf(this.scripts.textOf(info.id));
      if (!folder.admits(info.path, mapUrl)) return;
      const text = this.readText(script);
      const read = (): Probe[] => this.catalogOf(folder).add(info, text, event.sourceMapURL);
      const early = text.length >= largeScript ? read() : undefined;
      this.runtime.breakpoints.withoutOptimiser(() => {
        const probes = early ?? read();
        this.enterRealm(event);
        for (const probe of probes) this.choose(probe);
      }, isFresh);
    } catch (error) {
      const message = `Its functions could not be probed: ${messageOf(error)}`;
      folder.notice('probe-failed', folder.relative(info.path), message);
    }
  }

  /** Jest loads packages by itself, in a realm of its own. Only a breakpoint can tell when one has loaded. */
  watchPackage({ info, event }: FileScript): void {
    const listeners = isMainRealm(event) ? [] : listenersOf(info.path);
    if (listeners.length === 0) return;
    const { breakpoints } = this.runtime;
    this.enterRealm(event);
    const text = this.scripts.textOf(info.id);
    // Where the function around the file returns. Up to version 29, Jest writes that function into the text.
    const offset = text.length - (text.startsWith('({"Object.<anonymous>"') ? '}});'.length : 1);
    const end = { scriptId: info.id, ...linesOf(text).positionAt(offset) };
    const put = (): void => {
      const breakpoint = breakpoints.set(end, ['module'], (hit) => {
        breakpoint.remove();
        for (const loaded of listeners) loaded(hit.read(0) as NodeJS.Module);
        return false;
      });
    };
    breakpoints.withoutOptimiser(put, true);
  }

  /** Brings the probes of a folder in line with its scope. */
  chooseAll(folder: Folder): void {
    const { probes } = this.catalogOf(folder);
    this.runtime.breakpoints.withoutOptimiser(() => probes.forEach((probe) => this.choose(probe)));
  }

  /** Takes a folder's probes off, and leaves its further scripts unread. */
  leaveToReplay(folder: Folder): void {
    this.leftToReplay.set(folder, []);
    for (const call of this.runtime.openCalls) if (call.target.folder === folder) call.discard();
    this.chooseAll(folder);
    for (const probe of this.catalogOf(folder).probes) this.runtime.asyncProbes.delete(probe);
    this.runtime.updateHooks();
  }

  isLeftToReplay(folder: Folder): boolean {
    return this.leftToReplay.has(folder);
  }

  /** Undoes `leaveToReplay`. */
  resume(): void {
    const left = [...this.leftToReplay];
    this.leftToReplay.clear();
    for (const [folder, unread] of left) {
      this.chooseAll(folder);
      for (const script of unread) this.probeScript(folder, script, false);
    }
  }

  arm(probe: Probe): void {
    if (!probe.target) return;
    const { id, folder, chosen } = probe.target;
    try {
      probe.arm();
    } catch (error) {
      if (chosen) folder.notice('probe-failed', id, `Its probe could not be set: ${messageOf(error)}.`);
      return;
    }
    if (probe.isAsync && chosen) this.runtime.asyncProbes.add(probe);
    this.runtime.updateHooks();
  }

  private passOver(folder: Folder, script: FileScript): void {
    if (!folder.isWorkspaceCode(script.info.path)) return;
    const text = this.readText(script);
    folder.noteUnreadScript(script.info.path, script.event.sourceMapURL ?? sourceMapUrlOf(text));
    this.leftToReplay.get(folder)?.push(withoutInlineMap(script));
  }

  private readText({ info, event }: FileScript): string {
    const text = bundleOnDisk(info.path, event) ?? this.scripts.textOf(info.id);
    this.onText(text);
    return text;
  }

  private choose(probe: Probe): void {
    const { target } = probe;
    if (!target) return;
    const { id, folder, quota, variables, loweredFields } = target;
    const isLive = !this.leftToReplay.has(folder);
    target.chosen = isLive && folder.scope.takes(id);
    const showsState = isLive && !probe.hasShownVariables && variables.length + loweredFields.length > 0;
    if ((target.chosen && !quota.isSpent) || showsState) this.arm(probe);
    else if (probe.users.size === 0) probe.disarm();
  }

  /** A condition runs in its script's realm, which must be able to reach the agent. */
  private enterRealm(event: FileScript['event']): void {
    const contextId = event.executionContextId;
    if (isMainRealm(event) || this.realms.has(contextId)) return;
    // The sandbox of a bare `vm` context was made in the main realm, so its constructor leads there.
    const expression = `
      if (typeof ${agentGlobal} === 'undefined') {
        Object.defineProperty(this, '${agentGlobal}', { value: this.constructor.constructor('return ${agentGlobal}')() });
      }
      ${agentGlobal}.realm(this);`;
    const result = this.runtime.inspector.post<{ exceptionDetails?: object }>('Runtime.evaluate', {
      expression: asEvaluation(expression),
      contextId,
    });
    if (result.exceptionDetails) throw new Error('it runs in a vm context that is closed to the agent.');
    this.realms.add(contextId);
  }
}

function isMainRealm({ executionContextAuxData }: FileScript['event']): boolean {
  return (executionContextAuxData as { isDefault?: boolean } | undefined)?.isDefault ?? false;
}

/** An inline map is too large to keep. It is found again in the script's text. */
export function withoutInlineMap(script: FileScript): FileScript {
  const { info, event } = script;
  return event.sourceMapURL?.startsWith('data:')
    ? { info, event: { ...event, sourceMapURL: undefined } }
    : script;
}
