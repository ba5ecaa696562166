// Reads the workspace's scripts as V8 reports them, and puts probes on the functions that are chosen.
import { messageOf } from '../common/errors';
import { isSourceFile } from '../source/parse';
import { sourceMapUrlOf } from '../source/source-map';
import type { FolderParts } from './calls/folder-parts';
import type { Folder } from './folder';
import type { Probe } from './probes/probe';
import type { Realms } from './probes/realms';
import { bundleOnDisk } from './probes/script-files';
import type { Scripts } from './probes/scripts';
import type { Target } from './probes/target';
import type { TestWords } from './probes/test-words';
import { WaitingScripts, withoutInlineMap, type FileScript } from './probes/waiting-scripts';
import type { Runtime } from './runtime';

/** Reading a script of this size takes long enough for the optimiser's work on the parser to pay. */
const largeScript = 100_000;

export class ScriptProber {
  /** The folders whose calls a replay will give, with the scripts that were not read for that reason. */
  private readonly leftToReplay = new Map<Folder, FileScript[]>();
  private readonly waiting: WaitingScripts;

  constructor(
    private readonly runtime: Runtime,
    private readonly scripts: Scripts,
    private readonly realms: Realms,
    private readonly testWords: TestWords,
    private readonly partsOf: (folder: Folder) => FolderParts,
    private readonly onText: (text: string) => void,
  ) {
    this.waiting = new WaitingScripts(onText);
    scripts.onFound = ({ path }) => {
      if (path && this.waiting.noteUse(path)) this.probeNewlyNeeded();
    };
  }

  /** For any file outside node_modules. `isFresh` says that none of the script has run. */
  addScript(folder: Folder, script: FileScript, isFresh: boolean): void {
    const { path } = script.info;
    if (this.leftToReplay.has(folder)) return this.passOver(folder, script);
    const isOwn = isSourceFile(path) && folder.isWorkspaceCode(path);
    if (this.waiting.admits(folder, script, isOwn)) this.probeScript(folder, script, isFresh);
    this.probeNewlyNeeded();
  }

  private probeNewlyNeeded(): void {
    for (const [folder, script] of this.waiting.takeNewlyNeeded()) {
      const text = this.scripts.textIfAlive(script.info.id);
      if (text !== undefined) this.probeScript(folder, { ...script, text }, false);
    }
  }

  private probeScript(folder: Folder, script: FileScript, isFresh: boolean): void {
    const { info, event } = script;
    try {
      const mapUrl = () => event.sourceMapURL ?? sourceMapUrlOf(this.scripts.textOf(info.id));
      if (!folder.admits(info.path, mapUrl)) return;
      const text = this.readText(script);
      const read = (): Probe[] => this.partsOf(folder).catalog.add(info, text, event.sourceMapURL);
      const early = text.length >= largeScript ? read() : undefined;
      this.runtime.breakpoints.withoutOptimiser(() => {
        const probes = early ?? read();
        this.realms.enter(event);
        for (const probe of probes) this.choose(probe);
      }, isFresh);
    } catch (error) {
      folder.noteProbeFailure(info.path, error);
    }
  }

  /** Brings the probes of a folder in line with its scope. */
  chooseAll(folder: Folder): void {
    this.waiting.noteChosen(folder);
    this.probeNewlyNeeded();
    const { probes } = this.partsOf(folder).catalog;
    this.runtime.breakpoints.withoutOptimiser(() => probes.forEach((probe) => this.choose(probe)));
  }

  /** Takes a folder's probes off, and leaves its further scripts unread. */
  leaveToReplay(folder: Folder): void {
    this.leftToReplay.set(folder, []);
    for (const call of this.runtime.openCalls) if (call.target.folder === folder) call.discard();
    this.chooseAll(folder);
    for (const probe of this.partsOf(folder).catalog.probes) this.runtime.asyncProbes.delete(probe);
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
      for (const script of unread) this.addScript(folder, script, false);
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
    const { info, event } = script;
    this.leftToReplay.get(folder)?.push(withoutInlineMap(script));
    if (!isSourceFile(info.path) || !folder.isWorkspaceCode(info.path)) return;
    try {
      const text = this.readText(script);
      folder.noteUnreadScript(info.path, event.sourceMapURL ?? sourceMapUrlOf(text));
    } catch (error) {
      folder.noteProbeFailure(info.path, error);
    }
  }

  private readText({ info, event, text: known }: FileScript): string {
    const text = known ?? bundleOnDisk(info.path, event) ?? this.scripts.textOf(info.id);
    this.onText(text);
    return text;
  }

  private choose(probe: Probe): void {
    const { target } = probe;
    if (!target) return;
    const { id, folder, quota, variables, privateFields } = target;
    const isLive = !this.leftToReplay.has(folder);
    target.chosen = isLive && folder.scope.takes(id);
    if (target.chosen && folder.budget.isTimed && this.testWords.has(target.calledAs))
      quota.noteNamedByTest();
    // Each probe makes V8 search its compiled code, and Jest loads every file anew for each test file.
    const isPassedOver = probe.isReloaded && folder.budget.isTestRun && !this.testWords.mayCall(target);
    const hasState =
      privateFields.length > 0 || (isPassedOver ? this.mayMeetState(target) : variables.length > 0);
    const isInner = isPassedOver && quota.hasOnlyInnerCalls && !quota.takesInnerCall;
    if (target.chosen && isInner) folder.noteSampled(target);
    const takesCalls = target.chosen && !quota.isSpent && !isInner;
    if (takesCalls || (isLive && hasState && !probe.hasShownVariables)) this.arm(probe);
    else if (probe.users.size === 0) probe.disarm();
  }

  /** False if the module variables that it uses were constants in the earlier test files, and this one mocks nothing. */
  private mayMeetState({ folder, variables: declared }: Target): boolean {
    const { variables } = this.partsOf(folder);
    return declared.some(
      (each) => !variables.of(each).hasBeenConstant || (each.origin !== 'own' && this.testWords.mayMock),
    );
  }
}
