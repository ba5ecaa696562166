// A native module that is refused while modules load leaves their variables unset or wrong. A call that uses them
// never meets the guard itself, so this works out which calls those are.
import { fileURLToPath } from 'node:url';
import { relativePath } from '../../common/paths';
import { splitId } from '../../model/id';
import { callSites } from '../../edges/stack';
import type { Program } from '../loader/program';
import { nativeLoadReason } from '../verdicts/native-reasons';
import type { ModuleState } from './module-state';

export class LoadRefusals {
  /** By the workspace file that was on the stack. */
  private readonly natives = new Map<string, string>();
  /** Refused with no workspace file on the stack, so any file may be affected. */
  private unplaced?: string;

  constructor(
    private readonly root: string,
    private readonly program: Program,
    private readonly state: ModuleState,
  ) {}

  /** To be called while the refused call is on the stack. */
  add(native: string): void {
    const files = callSites(LoadRefusals.prototype.add)
      .map((site) => this.workspaceFile(site.getFileName() ?? ''))
      .filter((file) => this.program.modules.has(file));
    if (files.length === 0) this.unplaced ??= native;
    for (const file of files) this.natives.set(file, native);
  }

  /** The reason, if a native module was refused to this file or to one that it imports. */
  behindFile(file: string): string | undefined {
    const files = this.natives.size > 0 ? Object.keys(this.program.filesOf(file)) : [];
    const native = files.map((each) => this.natives.get(each)).find(Boolean) ?? this.unplaced;
    return native && nativeLoadReason(native);
  }

  /** The reason, if a call may have used what a refused native module would have given. */
  behindCall(file: string, variablesRead: Set<string>, error: unknown): string | undefined {
    if (this.natives.size === 0 && !this.unplaced) return undefined;
    // An imported function says nothing by itself. If it ran, the variables that it reads are in the set too.
    const data = [...variablesRead].filter((id) => !this.isImportedFunction(id));
    const files = new Set(data.map((id) => splitId(id).file));
    // These are what a missing value throws when it is reached some other way, as through `exports`.
    if (error instanceof TypeError || error instanceof ReferenceError) files.add(file);
    return [...files].map((each) => this.behindFile(each)).find(Boolean);
  }

  private isImportedFunction(id: string): boolean {
    const variable = this.state.variable(id);
    const { file, name } = splitId(id);
    const outlined = this.program.modules.get(file)?.outline.variables.find((each) => each.name === name);
    return outlined?.imported !== undefined && typeof variable?.get() === 'function';
  }

  private workspaceFile(script: string): string {
    const file = script.startsWith('file:') ? fileURLToPath(script) : script;
    return relativePath(this.root, file);
  }
}
